// The data that every contender serves, and the calls that fetch it.

export interface Item {
  id: number;
  name: string;
  price: number;
  inStock: boolean;
  tags: string[];
  seller: { id: number; name: string };
  updatedAt: string;
}

export interface Order {
  id: number;
  lines: { sku: string; quantity: number; price: number; gift: boolean }[];
}

export interface DatedRow {
  id: number;
  name: string;
  price: number;
  createdAt: Date;
  updatedAt: Date;
}

/** Every contender has the first three calls. Only those of one case have each of the others. */
export interface Items {
  findOne(id: number): Promise<Item>;
  create(order: Order): Promise<Order>;
  list(megabytes: number): Promise<Item[]>;
  findMany?(ids: number[]): Promise<Item[]>;
  dated?(): Promise<DatedRow[]>;
}

/** Ids have four digits, so that every item has the same size. */
const FIRST_ID = 1000;
const DISTINCT = 100;
const ITEM_BYTES = 250;

function padded<T>(value: T, bytes: number): T {
  const missing = bytes - JSON.stringify({ ...value, note: '' }).length;
  // Parsed, so that it is as flat in memory as a row from a database.
  return JSON.parse(JSON.stringify({ ...value, note: ''.padEnd(missing, 'plain text ') }));
}

const makeItem = (id: number): Item =>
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

function makeOrder(id: number): Order {
  const lines = Array.from({ length: 30 }, (_, line) => ({
    sku: `SKU-${id}-${100 + line}`,
    quantity: 1 + (line % 9),
    price: 19.99,
    gift: false,
  }));
  return padded({ id, lines }, 2000);
}

export const nthId = (n: number): number => FIRST_ID + (n % DISTINCT);
export const ids = Array.from({ length: DISTINCT }, (_, n) => nthId(n));
export const items = ids.map(makeItem);
const orders = ids.map(makeOrder);

export const itemById = (id: number): Item => items[id - FIRST_ID]!;
export const nthOrder = (n: number): Order => orders[n % DISTINCT]!;

export const lengthOf = (megabytes: number): number =>
  Math.floor((megabytes * 1e6) / (ITEM_BYTES + 1));

const lists: Item[][] = [];
export const listOf = (megabytes: number): Item[] =>
  (lists[megabytes] ??= Array.from({ length: lengthOf(megabytes) }, (_, n) => itemById(nthId(n))));

export const datedRows: DatedRow[] = Array.from({ length: 1000 }, (_, id) => ({
  id,
  name: `Row ${id}`,
  price: 19.99,
  createdAt: new Date(Date.UTC(2025, 0, 1) + id * 3_600_017),
  updatedAt: new Date(Date.UTC(2025, 6, 1) + id * 60_013),
}));

/** What every in-process contender calls in the end. */
export class ItemStore implements Items {
  async findOne(id: number): Promise<Item> {
    return itemById(id);
  }

  async create(order: Order): Promise<Order> {
    return order;
  }

  async list(megabytes: number): Promise<Item[]> {
    return listOf(megabytes);
  }

  async findMany(wanted: number[]): Promise<Item[]> {
    // A query's values are text, and one value alone is no list.
    return [wanted].flat().map((id) => itemById(Number(id)));
  }

  async dated(): Promise<DatedRow[]> {
    return datedRows;
  }
}
