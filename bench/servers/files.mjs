import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { drain, generate } from '../byte-stream.mjs';
import { listen } from './listen.mjs';

async function serve(request, response) {
  if (request.method === 'POST') {
    const received = await drain(request);
    response.writeHead(201, { 'content-type': 'application/json' }).end(JSON.stringify(received));
    return;
  }
  response.writeHead(200, { 'content-type': 'application/octet-stream' });
  await pipeline(generate(Number(request.url.split('/').at(-1))), response);
}

export const start = () =>
  listen(
    createServer((request, response) =>
      serve(request, response).catch((error) => response.destroy(error)),
    ),
  );
