import { createServer } from 'node:net';
import { items, listOf } from '../workloads.mjs';
import { listen } from './listen.mjs';

function answer(status, body) {
  const head =
    `HTTP/1.1 ${status}\r\nContent-Type: application/json; charset=utf-8\r\n` +
    `Content-Length: ${body.length}\r\nConnection: keep-alive\r\nKeep-Alive: timeout=120\r\n\r\n`;
  return Buffer.concat([Buffer.from(head), body]);
}

const json = (status, value) => answer(status, Buffer.from(JSON.stringify(value)));

const NOT_FOUND = json('404 Not Found', { message: 'Not Found' });
const READY = new Map([
  ...items.map((item) => [`GET /items/${item.id}`, json('200 OK', item)]),
  ...[1, 10].map((size) => [`GET /lists/${size}`, json('200 OK', listOf(size))]),
]);

function serve(socket) {
  let pending;
  socket.on('data', (chunk) => {
    pending = pending ? Buffer.concat([pending, chunk]) : chunk;
    while (pending) {
      const bodyStart = pending.indexOf('\r\n\r\n') + 4;
      if (bodyStart < 4) return;
      const head = pending.latin1Slice(0, bodyStart);
      const end = bodyStart + Number(/\ncontent-length: *(\d+)/i.exec(head)?.[1] ?? 0);
      if (pending.length < end) return;
      const route = head.slice(0, head.indexOf(' HTTP/'));
      socket.write(
        route === 'POST /orders'
          ? answer('201 Created', pending.subarray(bodyStart, end))
          : (READY.get(route) ?? NOT_FOUND),
      );
      pending = end < pending.length ? pending.subarray(end) : undefined;
    }
  });
  socket.on('error', () => socket.destroy());
}

/** Prepared bytes on a bare socket: `node:http` would be slower than the fastest clients. */
export const start = () => listen(createServer({ noDelay: true }, serve));
