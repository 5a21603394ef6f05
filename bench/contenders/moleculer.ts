import { ServiceBroker } from 'moleculer';
import { ItemStore, type Items } from '../items.js';
import type { Subject } from '../subject.js';

export async function start(): Promise<Subject> {
  const store = new ItemStore();
  const broker = new ServiceBroker({ logger: false });
  broker.createService({
    name: 'items',
    actions: {
      findOne: ({ params }) => store.findOne(params.id),
      create: ({ params }) => store.create(params),
      list: ({ params }) => store.list(params.size),
    },
  });
  await broker.start();
  const api: Items = {
    findOne: (id) => broker.call('items.findOne', { id }),
    create: (order) => broker.call('items.create', order),
    list: (size) => broker.call('items.list', { size }),
  };
  return { api };
}
