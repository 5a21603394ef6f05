import { initTRPC } from '@trpc/server';
import { ItemStore, type Order } from '../items.js';
import type { Subject } from '../subject.js';

export function start(): Subject {
  const store = new ItemStore();
  const t = initTRPC.create();
  // A procedure gets input only through a parser. This one checks nothing, as ours does not.
  const procedure = t.procedure.use(({ next }) => next()).input((value: unknown) => value);
  const router = t.router({
    findOne: procedure.query(({ input }) => store.findOne(input as number)),
    create: procedure.mutation(({ input }) => store.create(input as Order)),
    list: procedure.query(({ input }) => store.list(input as number)),
  });
  const { findOne, create, list } = t.createCallerFactory(router)({});
  return { api: { findOne, create, list } };
}
