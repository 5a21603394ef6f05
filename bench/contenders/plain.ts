import { ItemStore } from '../items.js';
import type { Subject } from '../subject.js';

export const start = (): Subject => ({ api: new ItemStore() });
