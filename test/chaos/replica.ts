// One replica, as a process of its own. It is plain node:http, so that the client is what works hard.
import { openSync, writeSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface ReplicaSettings {
  host: string;
  port: number;
  /** Milliseconds before each answer. */
  delay?: number;
  /** The file in which it notes each POST. */
  ledger?: string;
}

export interface Order {
  outage?: boolean;
}

const { host, port, delay, ledger }: ReplicaSettings = JSON.parse(process.argv[2]!);
const writes = ledger && openSync(ledger, 'a');
let outage = false;
let requests = 0;

function answer(request: IncomingMessage, response: ServerResponse): void {
  const fault = /fault=(\w+)/.exec(request.url!)?.[1] ?? (outage ? 503 : undefined);
  if (fault === 'hang') return;
  if (fault === 'reset') return void request.socket.destroy();
  response.writeHead(Number(fault ?? 200), { 'content-type': 'application/json' });
  response.end(`{"from":"${host}:${request.socket.localPort}"}`);
}

const server = createServer((request, response) => {
  requests++;
  // On disk before the answer leaves, so that it outlives a SIGKILL.
  if (writes && request.method === 'POST') writeSync(writes, `${request.url}\n`);
  if (delay) setTimeout(answer, delay, request, response);
  else answer(request, response);
});

server.listen(port, host, () => process.send!((server.address() as AddressInfo).port));

process.on('message', (order: Order) => {
  outage = order.outage ?? outage;
  process.send!(requests);
});
process.on('SIGTERM', () => {
  server.close(() => process.exit());
  setInterval(() => server.closeIdleConnections(), 1);
});
process.on('disconnect', () => process.exit());
