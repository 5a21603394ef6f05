import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { AppProcess } from './samples/app-process.js';
import { buildSamples } from './samples/build.js';
import { compare } from './samples/comparison.js';
import { showFeatures } from './samples/features.js';
import { freePorts } from './samples/free-ports.js';
import { send } from './samples/send.js';
import { launchShops, showShop } from './samples/shop.js';
import {
  allListening,
  APPS,
  launchSystem,
  neutralEnvironment,
  newSecret,
  provideDatabases,
  stopAll,
} from './samples/system.js';

// A folder of its own has no .env and fresh data, so every run gives the same answers.
const cwd = mkdtempSync(join(tmpdir(), 'rest-proxy-demo-'));
let apps: readonly AppProcess[] = [];

async function finish(code: number): Promise<never> {
  await stopAll(apps);
  rmSync(cwd, { recursive: true, force: true });
  process.exit(code);
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => finish(130));

try {
  await buildSamples(console.log);
  console.log('Starting two services and a monolith, made of the same two modules...\n');
  await provideDatabases(join(cwd, '.data'));
  const secret = newSecret();
  const system = launchSystem({
    ports: await freePorts(APPS.length),
    cwd,
    env: { ...neutralEnvironment(), REST_PROXY_SECRET: secret },
  });
  apps = system;
  const [, users, projects] = await allListening(system);
  for (const { name, url, lines } of apps) {
    console.log(`${name} at ${url}`);
    const placements = lines.flatMap((line) => line.split(/\[RestProxy\w*\] /).slice(1));
    for (const placement of placements) console.log(`  ${placement}`);
  }

  let failures = await compare(system, console.log);
  failures += await showFeatures(system, secret, console.log);

  console.log('\nStopping project-service. Users still come back, with "projects": null.');
  await projects.stop();
  const { status, body } = await send<{ projects: unknown }>(users.url, 'GET', '/users/1');
  console.log(`\nGET /users/1\n  degraded  ${status} ${JSON.stringify(body)}`);
  if (status !== 200 || body.projects !== null) failures += 1;

  await stopAll(apps);
  console.log('\nStarting the shop, an ordinary app with marked modules, together and apart...\n');
  const shops = launchShops(cwd);
  apps = shops;
  failures += await showShop(shops, console.log);

  console.log(failures === 0 ? '\nEvery answer matched.' : `\nWrong answers: ${failures}.`);
  await finish(failures === 0 ? 0 : 1);
} catch (error) {
  const { message, cause } = error as Error;
  console.error(message, cause ?? '');
  await finish(1);
}
