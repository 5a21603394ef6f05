import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSamples } from './samples/build.mjs';
import { compare } from './samples/comparison.mjs';
import { freePorts } from './samples/free-ports.mjs';
import { send } from './samples/send.mjs';
import {
  allListening,
  APPS,
  launchSystem,
  neutralEnvironment,
  provideDatabases,
  stopAll,
} from './samples/system.mjs';

// A folder of its own has no .env and fresh data, so every run gives the same answers.
const cwd = mkdtempSync(join(tmpdir(), 'rest-proxy-demo-'));
let apps = [];

async function finish(code) {
  await stopAll(apps);
  rmSync(cwd, { recursive: true, force: true });
  process.exit(code);
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => finish(130));

try {
  await buildSamples(console.log);
  console.log('Starting two services and a monolith, made of the same two modules...\n');
  await provideDatabases(join(cwd, '.data'));
  apps = launchSystem({ ports: await freePorts(APPS.length), cwd, env: neutralEnvironment() });
  const [, users, projects] = await allListening(apps);
  for (const { name, url, lines } of apps) {
    console.log(`${name} at ${url}`);
    const placements = lines.flatMap((line) => line.split(/\[RestProxy\w*\] /).slice(1));
    for (const placement of placements) console.log(`  ${placement}`);
  }

  let failures = await compare(apps, console.log);

  console.log('\nStopping project-service. Users still come back, with "projects": null.');
  await projects.stop();
  const { status, body } = await send(users.url, 'GET', '/users/1');
  console.log(`\nGET /users/1\n  degraded  ${status} ${JSON.stringify(body)}`);
  if (status !== 200 || body.projects !== null) failures += 1;

  console.log(failures === 0 ? '\nEvery answer matched.' : `\nWrong answers: ${failures}.`);
  await finish(failures === 0 ? 0 : 1);
} catch (error) {
  console.error(error.message, error.cause ?? '');
  await finish(1);
}
