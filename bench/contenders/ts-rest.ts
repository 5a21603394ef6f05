import { initClient, initContract } from '@ts-rest/core';
import { z } from 'zod';
import type { Item, Items, Order } from '../items.js';
import type { Address, Subject } from '../subject.js';

const c = initContract();
const contract = c.router({
  findOne: {
    method: 'GET',
    path: '/items/:id',
    pathParams: z.object({ id: z.coerce.number() }),
    responses: { 200: c.type<Item>() },
  },
  create: {
    method: 'POST',
    path: '/orders',
    body: c.type<Order>(),
    responses: { 201: c.type<Order>() },
  },
  list: {
    method: 'GET',
    path: '/lists/:size',
    pathParams: z.object({ size: z.coerce.number() }),
    responses: { 200: c.type<Item[]>() },
  },
});

function bodyOf<Answer>({ status, body }: { status: number; body: unknown }): Answer {
  if (status >= 300) throw new Error(`Status ${status}`);
  return body as Answer;
}

export function start({ url }: Address): Subject {
  const client = initClient(contract, { baseUrl: url, baseHeaders: {} });
  const api: Items = {
    findOne: async (id) => bodyOf(await client.findOne({ params: { id } })),
    create: async (body) => bodyOf(await client.create({ body })),
    list: async (size) => bodyOf(await client.list({ params: { size } })),
  };
  return { api };
}
