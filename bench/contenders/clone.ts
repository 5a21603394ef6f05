import { ItemStore, type Items } from '../items.js';
import type { Subject } from '../subject.js';

const clone = <T>(value: T): T => structuredClone(value);

/** A plain call whose argument and result go through `structuredClone`. */
export function start(): Subject {
  const store = new ItemStore();
  const api: Items = {
    findOne: (id) => store.findOne(clone(id)).then(clone),
    create: (order) => store.create(clone(order)).then(clone),
    list: (size) => store.list(clone(size)).then(clone),
  };
  return { api };
}
