import replyFrom from '@fastify/reply-from';
import { fastify } from 'fastify';
import type { Address } from '../subject.js';

export async function start({ url }: Address): Promise<Address> {
  const app = fastify({ keepAliveTimeout: 120_000 });
  await app.register(replyFrom, { base: url, disableRequestLogging: true });
  // Bodies stream through unparsed, which is its fastest way.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, body, done) => done(null, body));
  app.get('/items/:id', (_request, reply) => void reply.from());
  app.post('/orders', (_request, reply) => void reply.from());
  return { url: await app.listen({ host: '127.0.0.1', port: 0 }) };
}
