// One replica, as a process of its own. It is plain node:http, so that the client is what works hard.
import { openSync, writeSync } from 'node:fs';
import { createServer } from 'node:http';

const { host, port, delay, ledger } = JSON.parse(process.argv[2]);
const writes = ledger && openSync(ledger, 'a');
let outage = false;
let requests = 0;

function answer(request, response) {
  const fault = /fault=(\w+)/.exec(request.url)?.[1] ?? (outage ? 503 : undefined);
  if (fault === 'hang') return;
  if (fault === 'reset') return void request.socket.destroy();
  response.writeHead(Number(fault ?? 200), { 'content-type': 'application/json' });
  response.end(`{"from":"${host}:${request.socket.localPort}"}`);
}

const server = createServer((request, response) => {
  requests++;
  // On disk before the answer leaves, so that it outlives a SIGKILL.
  if (request.method === 'POST') writeSync(writes, `${request.url}\n`);
  if (delay) setTimeout(answer, delay, request, response);
  else answer(request, response);
});

server.listen(port, host, () => process.send(server.address().port));

process.on('message', (order) => {
  outage = order.outage ?? outage;
  process.send(requests);
});
process.on('SIGTERM', () => {
  server.close(() => process.exit());
  setInterval(() => server.closeIdleConnections(), 1);
});
process.on('disconnect', () => process.exit());
