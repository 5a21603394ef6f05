import { os } from '@orpc/server';
import { ItemStore } from '../workloads.mjs';

export function start() {
  const store = new ItemStore();
  const api = {
    findOne: os.handler(({ input }) => store.findOne(input)).callable(),
    create: os.handler(({ input }) => store.create(input)).callable(),
    list: os.handler(({ input }) => store.list(input)).callable(),
  };
  return { api };
}
