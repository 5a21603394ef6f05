import { connect } from 'node:net';
import { Body, Controller, Delete, Get, Param, Patch, Post, Put, Query } from '@nestjs/common';
import { createClient, eventsOf, Proxyable, remote, Throws } from 'nestjs-rest-proxy';
import { Observable } from 'rxjs';
import { onTestFinished, vi } from 'vitest';
import { rawServer } from '../support/apps.js';

export class SoldOutError extends Error {}

@Proxyable('item-service')
@Controller('items')
export abstract class ItemApi {
  @Get(':id')
  find(@Param('id') id: number, @Query('token') token?: string): Promise<any> {
    return remote(id, token);
  }

  @Get(':id/watch')
  watch(@Param('id') id: number): Observable<any> {
    return remote(id);
  }

  @Post()
  @Throws(SoldOutError)
  create(@Body() item: object): Promise<any> {
    return remote(item);
  }

  @Put()
  replace(@Body() item: object): Promise<any> {
    return remote(item);
  }

  @Patch()
  change(@Body() item: object): Promise<any> {
    return remote(item);
  }

  @Delete()
  clear(): Promise<any> {
    return remote();
  }
}

/** A client with hardly any pause between attempts, and the events it has emitted. */
export function clientOf(url, options = {}) {
  const client = createClient(ItemApi, { url, retry: { delay: 1 }, ...options });
  const events: any[] = [];
  eventsOf(client).subscribe((event) => events.push(event));
  return { client, events, types: () => events.map(({ type, state }) => state ?? type) };
}

/**
 * A server that takes one step of `script` for each request, and repeats the last: a status,
 * `[status, headers]`, `'reset'`, or `'hold'`, which leaves the response in `held`.
 */
export async function scripted(...script) {
  const held: any[] = [];
  const server = await rawServer((request, response) => {
    const step = script.length > 1 ? script.shift() : script[0];
    if (step === 'reset') return request.socket.destroy();
    if (step === 'hold') return held.push(response);
    if (typeof step === 'function') return step(request, response);
    const [status, headers] = [step].flat();
    response.writeHead(status, { 'content-type': 'application/json', ...headers });
    response.end(JSON.stringify({ from: server.url }));
  });
  onTestFinished(() => server.close() as Promise<void>);
  return { ...server, held, play: (...steps) => void (script = steps) };
}

/** A URL that refuses connections. Its port stays taken, so that no other process can answer. */
export async function refusingUrl() {
  const { url, server } = await scripted(200);
  const socket = connect((server.address() as any).port, '127.0.0.1');
  await new Promise((resolve) => socket.once('connect', resolve));
  onTestFinished(() => void socket.destroy());
  return url.replace(/\d+$/, String(socket.localPort));
}

export async function times(count, call) {
  const results: any[] = [];
  for (let index = 0; index < count; index++) results.push(await call(index).catch((e) => e));
  return results;
}

export const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

/** Returns a function that moves `performance.now()` ahead, for the rest of the test. */
export function skippableClock() {
  const now = performance.now.bind(performance);
  let skipped = 0;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + skipped);
  onTestFinished(() => spy.mockRestore());
  return (milliseconds) => void (skipped += milliseconds);
}
