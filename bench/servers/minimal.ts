import { createServer, type Socket } from 'node:net';
import { items, listOf } from '../items.js';
import type { Subject } from '../subject.js';
import { listen } from './listen.js';

function answer(status: string, body: Buffer): Buffer {
  const head =
    `HTTP/1.1 ${status}\r\nContent-Type: application/json; charset=utf-8\r\n` +
    `Content-Length: ${body.length}\r\nConnection: keep-alive\r\nKeep-Alive: timeout=120\r\n\r\n`;
  return Buffer.concat([Buffer.from(head), body]);
}

const json = (status: string, value: unknown): Buffer =>
  answer(status, Buffer.from(JSON.stringify(value)));

const NOT_FOUND = json('404 Not Found', { message: 'Not Found' });
const READY = new Map<string, Buffer>([
  ...items.map((item) => [`GET /items/${item.id}`, json('200 OK', item)] as const),
  ...[1, 10].map((size) => [`GET /lists/${size}`, json('200 OK', listOf(size))] as const),
]);

function serve(socket: Socket): void {
  let pending: Buffer | undefined;
  socket.on('data', (chunk) => {
    pending = pending ? Buffer.concat([pending, chunk]) : chunk;
    while (pending) {
      const bodyStart: number = pending.indexOf('\r\n\r\n') + 4;
      if (bodyStart < 4) return;
      const head: string = pending.toString('latin1', 0, bodyStart);
      const end: number = bodyStart + Number(/\ncontent-length: *(\d+)/i.exec(head)?.[1] ?? 0);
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
export const start = (): Promise<Subject> => listen(createServer({ noDelay: true }, serve));
