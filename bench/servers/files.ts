import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { drain, generate } from '../byte-stream.js';
import type { Subject } from '../subject.js';
import { listen } from './listen.js';

async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method === 'POST') {
    const received = await drain(request);
    response.writeHead(201, { 'content-type': 'application/json' }).end(JSON.stringify(received));
    return;
  }
  response.writeHead(200, { 'content-type': 'application/octet-stream' });
  await pipeline(generate(Number(request.url?.split('/').at(-1))), response);
}

export const start = (): Promise<Subject> =>
  listen(
    createServer((request, response) =>
      serve(request, response).catch((error) => response.destroy(error)),
    ),
  );
