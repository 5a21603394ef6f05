import { initClient, initContract } from '@ts-rest/core';
import { z } from 'zod';

const c = initContract();
const contract = c.router({
  findOne: {
    method: 'GET',
    path: '/items/:id',
    pathParams: z.object({ id: z.coerce.number() }),
    responses: { 200: c.type() },
  },
  create: { method: 'POST', path: '/orders', body: c.type(), responses: { 201: c.type() } },
  list: { method: 'GET', path: '/lists/:size', responses: { 200: c.type() } },
});

function bodyOf({ status, body }) {
  if (status >= 300) throw new Error(`Status ${status}`);
  return body;
}

export function start({ url }) {
  const client = initClient(contract, { baseUrl: url, baseHeaders: {} });
  const api = {
    findOne: async (id) => bodyOf(await client.findOne({ params: { id } })),
    create: async (body) => bodyOf(await client.create({ body })),
    list: async (size) => bodyOf(await client.list({ params: { size } })),
  };
  return { api };
}
