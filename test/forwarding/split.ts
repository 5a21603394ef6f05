// Starts one app as a monolith or as several processes' worth of apps, and sends them plain HTTP.
import http from 'node:http';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { moduleOf, recordingLogger } from '../support/apps.js';

export const SECRET = 'a-secret-for-tests-a-secret-for-tests';

/** The variables are set only while it boots. Each answer says in `x-process` whose middleware ran. */
export async function startProcess(name, variables, definition) {
  const { platform = 'express', imports, providers, options, setup, port = 0 } = definition;
  const all = { REST_PROXY_SECRET: SECRET, ...variables };
  Object.assign(process.env, all);
  try {
    const logger = recordingLogger();
    const module = moduleOf({
      imports: [RestProxyModule.forRoot({ contracts: [], ...options }), ...imports],
      providers,
    });
    const adapter =
      platform === 'fastify' ? new FastifyAdapter(definition.fastify) : new ExpressAdapter();
    const app: any = await NestFactory.create(module, adapter, {
      logger,
      abortOnError: false,
      ...definition.nest,
    });
    const seen: string[] = [];
    const note = (request, response, next) => {
      seen.push(`${request.method} ${request.url}`);
      response.setHeader('x-process', name);
      next();
    };
    app.use(note);
    await setup?.(app);
    await app.listen(port, '127.0.0.1');
    const url = `http://127.0.0.1:${app.getHttpServer().address().port}`;
    return { app, url, seen, logs: logger.lines, close: () => app.close() };
  } finally {
    for (const key of Object.keys(all)) delete process.env[key];
  }
}

export const billingAt = (url) => ({
  REST_PROXY_BILLING_URL: url,
  REST_PROXY_BILLING_PLACEMENT: 'remote',
});

export const startBilling = (definition, name = 'billing', variables = {}) =>
  startProcess(name, { REST_PROXY_SERVE: 'billing', ...variables }, definition);

/** The app whole, and the same app split. */
export async function wholeAndSplit(definition) {
  const whole = await startProcess('whole', {}, definition);
  const billing = await startBilling(definition);
  const main = await startProcess('main', billingAt(billing.url), definition);
  const close = async () => {
    for (const each of [main, billing, whole]) await each.close();
  };
  return { whole, billing, main, close };
}

/** Starts a request, and leaves its body to the caller. */
export function open(url, path, options = {}) {
  const request = http.request(url, { path, agent: false, ...options });
  const response = new Promise<http.IncomingMessage>((resolve, reject) =>
    request.on('response', resolve).on('error', reject),
  );
  response.catch(() => {});
  return { request, response };
}

export async function send(url, path, { body, ...options }: any = {}) {
  const { request, response } = open(url, path, options);
  request.end(body);
  const answer = await response;
  const bytes = Buffer.concat(await answer.toArray());
  const { statusCode: status, statusMessage, headers, rawHeaders, trailers } = answer;
  const text = bytes.toString('latin1');
  return {
    status,
    statusMessage,
    headers,
    rawHeaders,
    trailers,
    text,
    json: () => JSON.parse(text),
  };
}

/** All of an answer but its date, its process and what is about the connection. */
export function comparable({ status, statusMessage, rawHeaders, trailers, text }) {
  const headers = rawHeaders
    .flatMap((name, at) => (at % 2 ? [] : `${name}: ${rawHeaders[at + 1]}`))
    .filter((line) => !/^(date|x-process|connection|keep-alive):/i.test(line))
    .map((line) => line.replace(/^transfer-encoding/i, 'transfer-encoding'));
  return { status, statusMessage, headers: headers.sort(), trailers, text };
}

/** Asks the whole app and the split one. Returns both answers, and who gave the second. */
export async function askBoth({ whole, main }, path, options: any = {}) {
  const asked = { ...options, headers: { host: 'shop.test', ...options.headers } };
  const [before, after] = [await send(whole.url, path, asked), await send(main.url, path, asked)];
  return {
    before: comparable(before),
    after: comparable(after),
    answer: after,
    by: after.headers['x-process'],
  };
}
