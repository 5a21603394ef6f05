import { ItemStore, type Items } from '../items.js';
import type { Subject } from '../subject.js';

export interface Options {
  through: 'JSON' | 'superjson';
}

/** A plain call whose result is written as text once, and read once. */
export async function start({ through }: Options): Promise<Subject> {
  const codec: { stringify(value: unknown): string; parse(text: string): unknown } =
    through === 'JSON' ? JSON : (await import('superjson')).default;
  const copy = <T>(value: T): T => codec.parse(codec.stringify(value)) as T;
  const store = new ItemStore();
  const api: Items = {
    findOne: (id) => store.findOne(id).then(copy),
    create: (order) => store.create(order).then(copy),
    list: (size) => store.list(size).then(copy),
    dated: () => store.dated().then(copy),
  };
  return { api };
}
