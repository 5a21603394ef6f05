import { datedRows, ids, itemById, items, lengthOf, listOf, nthId, nthOrder } from './items.js';
import type { DatedRow, Item, Items, Order } from './items.js';

export interface Workload<Answer = unknown> {
  label: string;
  /** Makes the nth call. */
  call(api: Items, n: number): Promise<Answer>;
  /** The whole answer to the nth call. */
  expected(n: number): unknown;
  /** Checks every timed answer, so it must cost next to nothing. */
  isRight(answer: Answer, n: number): boolean;
}

const get: Workload<Item> = {
  label: '250-byte GET',
  call: (api, n) => api.findOne(nthId(n)),
  expected: (n) => itemById(nthId(n)),
  isRight: (item, n) => item.id === nthId(n) && item.tags.length === 3,
};

const post: Workload<Order> = {
  label: '2 KB POST',
  call: (api, n) => api.create(nthOrder(n)),
  expected: nthOrder,
  isRight: (order, n) => order.id === nthId(n) && order.lines.length === 30,
};

function list(megabytes: number): Workload<Item[]> {
  const length = lengthOf(megabytes);
  return {
    label: `${megabytes} MB list`,
    call: (api) => api.list(megabytes),
    expected: () => listOf(megabytes),
    isRight: (answer) => answer.length === length && answer.at(-1)?.id === nthId(length - 1),
  };
}

const everyItem = (label: string, call: Workload<Item[]>['call']): Workload<Item[]> => ({
  label,
  call,
  expected: () => items,
  isRight: (answer) => answer.length === ids.length && answer.at(-1)?.id === ids.at(-1),
});

const dated = (kept: boolean): Workload<DatedRow[]> => ({
  label: '1,000 rows with two dates each',
  call: (api) => api.dated!(),
  expected: () => (kept ? datedRows : JSON.parse(JSON.stringify(datedRows))),
  isRight: (rows) =>
    rows.length === datedRows.length && rows.at(-1)?.updatedAt instanceof Date === kept,
});

export const WORKLOADS = {
  get,
  post,
  list: list(1),
  'long-list': list(10),
  'each-by-id': everyItem('100 concurrent calls', (api) =>
    Promise.all(ids.map((id) => api.findOne(id))),
  ),
  'all-by-ids': everyItem('one call for 100 ids', (api) => api.findMany!(ids)),
  dates: dated(true),
  'dates-as-text': dated(false),
};

export type WorkloadName = keyof typeof WORKLOADS;
