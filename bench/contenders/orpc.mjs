import { createORPCClient } from '@orpc/client';
import { oc } from '@orpc/contract';
import { OpenAPILink } from '@orpc/openapi-client/fetch';

const contract = {
  findOne: oc.route({ method: 'GET', path: '/items/{id}' }),
  create: oc.route({ method: 'POST', path: '/orders', successStatus: 201 }),
  list: oc.route({ method: 'GET', path: '/lists/{size}' }),
};

export function start({ url }) {
  // The client is a Proxy that builds a function on each access, so each is taken once.
  const { findOne, create, list } = createORPCClient(new OpenAPILink(contract, { url }));
  return { api: { findOne: (id) => findOne({ id }), create, list: (size) => list({ size }) } };
}
