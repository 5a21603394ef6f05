import { os } from '@orpc/server';
import { ItemStore, type Items, type Order } from '../items.js';
import type { Subject } from '../subject.js';

export function start(): Subject {
  const store = new ItemStore();
  const api: Items = {
    findOne: os.handler(({ input }) => store.findOne(input as number)).callable(),
    create: os.handler(({ input }) => store.create(input as Order)).callable(),
    list: os.handler(({ input }) => store.list(input as number)).callable(),
  };
  return { api };
}
