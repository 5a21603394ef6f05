import { Implements, Proxyable, remote } from '../../dist/index.mjs';
import { ItemStore } from '../workloads.mjs';
import { decorateClass } from './decorate.mjs';
import { withItemRoutes } from './item-routes.mjs';

export class ItemApi {
  findOne(id) {
    return remote(id);
  }

  create(order) {
    return remote(order);
  }

  list(megabytes) {
    return remote(megabytes);
  }
}
decorateClass(withItemRoutes(ItemApi), Proxyable('items'));

export const implementItemApi = () =>
  decorateClass(class ItemController extends ItemStore {}, Implements(ItemApi));
