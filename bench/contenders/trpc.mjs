import { initTRPC } from '@trpc/server';
import { ItemStore } from '../workloads.mjs';

export function start() {
  const store = new ItemStore();
  const t = initTRPC.create();
  // A procedure gets input only through a parser. This one checks nothing, as ours does not.
  const procedure = t.procedure.use(({ next }) => next()).input((value) => value);
  const router = t.router({
    findOne: procedure.query(({ input }) => store.findOne(input)),
    create: procedure.mutation(({ input }) => store.create(input)),
    list: procedure.query(({ input }) => store.list(input)),
  });
  const { findOne, create, list } = t.createCallerFactory(router)({});
  return { api: { findOne, create, list } };
}
