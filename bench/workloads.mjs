import { deepStrictEqual } from 'node:assert';

/** Ids have four digits, so that every item has the same size. */
const FIRST_ID = 1000;
const DISTINCT = 64;
const ITEM_BYTES = 250;

function padded(value, bytes) {
  const missing = bytes - JSON.stringify({ ...value, note: '' }).length;
  // Parsed, so that it is as flat in memory as a row from a database.
  return JSON.parse(JSON.stringify({ ...value, note: ''.padEnd(missing, 'plain text ') }));
}

const makeItem = (id) =>
  padded(
    {
      id,
      name: `Item ${id}`,
      price: 19.99,
      inStock: true,
      tags: ['garden', 'tools', 'outdoor'],
      seller: { id: 7, name: 'Hill Street Hardware' },
      updatedAt: '2025-03-14T09:26:53.000Z',
    },
    ITEM_BYTES,
  );

function makeOrder(id) {
  const lines = Array.from({ length: 30 }, (_, line) => ({
    sku: `SKU-${id}-${100 + line}`,
    quantity: 1 + (line % 9),
    price: 19.99,
    gift: false,
  }));
  return padded({ id, lines }, 2000);
}

const ids = Array.from({ length: DISTINCT }, (_, index) => FIRST_ID + index);
export const items = ids.map(makeItem);
const orders = ids.map(makeOrder);

export const itemById = (id) => items[id - FIRST_ID];

const lengthOf = (megabytes) => Math.floor((megabytes * 1e6) / (ITEM_BYTES + 1));
const lists = [];
export const listOf = (megabytes) =>
  (lists[megabytes] ??= Array.from({ length: lengthOf(megabytes) }, (_, n) => items[n % DISTINCT]));

function listWorkload(megabytes) {
  const length = lengthOf(megabytes);
  return {
    label: `${megabytes} MB list`,
    call: (api) => api.list(megabytes),
    expected: () => listOf(megabytes),
    isRight: (list) => list.length === length && list.at(-1).id === ids[(length - 1) % DISTINCT],
  };
}

/**
 * `call` makes the nth call. `isRight` checks every timed answer, so it must cost next to nothing;
 * `expected` is the whole answer.
 */
export const WORKLOADS = {
  get: {
    label: '250-byte GET',
    call: (api, n) => api.findOne(ids[n % DISTINCT]),
    expected: (n) => items[n % DISTINCT],
    isRight: (item, n) => item.id === ids[n % DISTINCT] && item.tags.length === 3,
  },
  post: {
    label: '2 KB POST',
    call: (api, n) => api.create(orders[n % DISTINCT]),
    expected: (n) => orders[n % DISTINCT],
    isRight: (order, n) => order.id === ids[n % DISTINCT] && order.lines.length === 30,
  },
  list: listWorkload(1),
  'long-list': listWorkload(10),
};

export async function checkWholeAnswer(api, workload, n) {
  deepStrictEqual(await workload.call(api, n), workload.expected(n));
}

/** What every in-process contender calls in the end. */
export class ItemStore {
  async findOne(id) {
    return itemById(id);
  }

  async create(order) {
    return order;
  }

  async list(megabytes) {
    return listOf(megabytes);
  }
}
