import { Agent, createServer } from 'node:http';
import { createProxyServer } from 'http-proxy-3';
import type { Address } from '../subject.js';
import { listen } from './listen.js';

export function start({ url }: Address): Promise<Address> {
  const agent = new Agent({ keepAlive: true });
  const proxy = createProxyServer({ target: url, agent, xfwd: true });
  return listen(
    createServer((request, response) => proxy.web(request, response, () => response.destroy())),
  );
}
