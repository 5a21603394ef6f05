import { Implements } from 'nestjs-rest-proxy';
import { ItemStore } from '../items.js';
import { ItemApi } from './item-api.js';

@Implements(ItemApi)
export class ItemController extends ItemStore {}
