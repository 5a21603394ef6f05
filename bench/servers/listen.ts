import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import type { Address } from '../subject.js';

export async function listen(server: Server & { keepAliveTimeout?: number }): Promise<Address> {
  // No contender should lose a connection while it waits for its turn.
  server.keepAliveTimeout = 120_000;
  await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 1024 }), 'listening');
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}
