import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { AppProcess } from './app-process.js';
import { brief, show } from './comparison.js';
import { entryOf, root } from './paths.js';
import { send, type Answer, type Sent } from './send.js';
import { launchApp, neutralEnvironment } from './system.js';

const token = 'dev-token';
const order = (sku: string, quantity: number): Sent => ({
  token,
  body: { sku, quantity, deliverOn: '2030-03-01' },
});

/** What it shows, method, path, the status to expect, options. */
const STEPS: readonly [string, string, string, number, Sent?][] = [
  ["catalog's own route", 'GET', '/products', 200],
  [
    'orders calls catalog and billing, which calls catalog',
    'POST',
    '/orders',
    201,
    order('tea', 12),
  ],
  ["billing's own route, with a date worked out there", 'GET', '/invoices/1', 200, { token }],
  ["billing's guard", 'GET', '/invoices/1', 401],
  ["an entity's method, and its @Exclude", 'GET', '/orders/1?on=2030-03-15', 200, { token }],
  ['the same, a month on', 'GET', '/orders/1?on=2030-04-15', 200, { token }],
  ['a write in billing', 'POST', '/invoices/1/payment', 201, { token }],
  ['orders sees it', 'GET', '/orders/1?on=2030-04-15', 200, { token }],
  ["catalog's own error, caught by a filter in orders", 'POST', '/orders', 409, order('pot', 3)],
  ["Nest's exception, thrown in catalog", 'POST', '/orders', 404, order('cup', 1)],
];

export type Shops = readonly [together: AppProcess, apart: AppProcess];

/** Starts the shop twice from one build: as one process, and as three under `rest-proxy split`. */
export function launchShops(cwd: string): Shops {
  const place = { cwd, env: { ...neutralEnvironment(), PORT: '0' } };
  const split = ['split', 'catalog,billing', '--', process.execPath, entryOf('shop')];
  const apart = new AppProcess('split', [join(root, 'dist/cli.mjs'), ...split], place);
  return [launchApp('shop', place), apart];
}

/** Resolves to the address of each shop. */
export async function shopsListening([together, apart]: Shops): Promise<[string, string]> {
  const [{ url }, ready] = await Promise.all([
    together.listening(),
    apart.waitFor('All are ready'),
  ]);
  return [url, /http:\S+\d/.exec(ready)![0]];
}

/** Makes each request to both addresses, and returns the answers and how many went wrong. */
export async function compareShops(
  urls: readonly [together: string, apart: string],
  say: (line: string) => void,
): Promise<{ answers: Answer[]; failures: number }> {
  const answers: Answer[] = [];
  let failures = 0;
  for (const [what, method, path, status, options] of STEPS) {
    const together = await send(urls[0], method, path, options);
    const apart = await send(urls[1], method, path, options);
    answers.push(apart);
    say(`\n${method} ${path}   (${what})`);
    if (isDeepStrictEqual(together, apart) && apart.status === status) {
      say(`  same      ${brief(show(apart))}`);
    } else {
      failures += 1;
      say(`  MISMATCH  both should answer ${status}, with one body`);
      say(`    together  ${show(together)}\n    apart     ${show(apart)}`);
    }
  }
  return { answers, failures };
}

/** The shop's part of the demo. Returns how many answers went wrong. */
export async function showShop(shops: Shops, say: (line: string) => void): Promise<number> {
  const urls = await shopsListening(shops);
  say(`together at ${urls[0]}\napart at ${urls[1]}, by "rest-proxy split catalog,billing":`);
  for (const line of shops[1].lines) {
    const [, role, placement] = /^(\w+ +)\|.*\[RestProxy\] (.*)/.exec(line) ?? [];
    if (placement) say(`  ${role} ${placement}`);
  }
  return (await compareShops(urls, say)).failures;
}
