import { beforeAll, expect, it } from 'vitest';
import { send } from '../../scripts/samples/send.js';
import { compareShops, launchShops, shopsListening } from '../../scripts/samples/shop.js';
import { token, useScratch } from './scratch.js';

const { folder, track } = useScratch();
let shops, urls, compared;
const said: string[] = [];

beforeAll(async () => {
  shops = launchShops(folder()).map(track);
  urls = await shopsListening(shops);
  compared = await compareShops(urls, (line) => said.push(line));
}, 300_000);

const urlOf = async (role) => /http:\S+/.exec(await shops[1].waitFor(`${role} is listening`))![0];

it('gives the same answers together and apart, and the right ones', () => {
  expect(compared.failures, said.join('\n')).toBe(0);
  const [products, , invoice, , open, overdue, , paid, soldOut, unknown] = compared.answers.map(
    ({ body }) => body,
  );
  const tea = { sku: 'tea', name: 'Green tea', price: 450, restockOn: '2030-04-01T00:00:00.000Z' };
  expect(products[0]).toEqual({ ...tea, stock: 40 });
  expect(invoice).toEqual({ id: 1, total: 4860, dueOn: '2030-03-31T00:00:00.000Z', paid: false });
  expect(open.product).toEqual({ ...tea, stock: 28 });
  expect([open, overdue, paid].map(({ payment }) => payment)).toEqual(['open', 'overdue', 'paid']);
  expect(soldOut).toEqual({ message: 'Only 2 left; more on 2030-04-01' });
  expect(unknown.message).toBe('No product "cup"');
  for (const { output } of shops) expect(output).not.toMatch(/WARN|ERROR/);
});

it('keeps each service in its own process when apart', async () => {
  expect((await send(await urlOf('catalog'), 'GET', '/products/tea')).body).toMatchObject({
    stock: 28,
  });
  const invoice = await send(await urlOf('billing'), 'GET', '/invoices/1', { token });
  expect(invoice.body).toMatchObject({ paid: true });
});

it('counts answers that differ', async () => {
  await send(urls[0], 'POST', '/orders', {
    token,
    body: { sku: 'pot', quantity: 1, deliverOn: '2030-03-01' },
  });
  const lines: string[] = [];
  expect((await compareShops(urls, (line) => lines.push(line))).failures).toBeGreaterThan(0);
  expect(lines.join('\n')).toMatch(/MISMATCH.*\n.*together .*Only 1 left.*\n.*apart .*Only 2 left/);
});
