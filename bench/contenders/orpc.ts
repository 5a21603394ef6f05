import { createORPCClient } from '@orpc/client';
import { oc, type ContractRouterClient } from '@orpc/contract';
import { OpenAPILink } from '@orpc/openapi-client/fetch';
import type { Items } from '../items.js';
import type { Address, Subject } from '../subject.js';

const contract = {
  findOne: oc.route({ method: 'GET', path: '/items/{id}' }),
  create: oc.route({ method: 'POST', path: '/orders', successStatus: 201 }),
  list: oc.route({ method: 'GET', path: '/lists/{size}' }),
};

export function start({ url }: Address): Subject {
  // The client is a Proxy that builds a function on each access, so each is taken once.
  const { findOne, create, list }: ContractRouterClient<typeof contract> = createORPCClient(
    new OpenAPILink(contract, { url }),
  );
  const api = {
    findOne: (id: number) => findOne({ id }),
    create,
    list: (size: number) => list({ size }),
  };
  // The contract has no schemas, which would be validated, and so its answers have no types.
  return { api: api as Items };
}
