import { isIPv6 } from 'node:net';
import { resolve } from 'node:path';
import { DEVELOPMENT_TOKEN, readSettings } from '../libs/platform/src/settings/settings.js';
import type { AppProcess } from './samples/app-process.js';
import { buildSamples } from './samples/build.js';
import { freePorts } from './samples/free-ports.js';
import { allListening, APPS, launchSystem, provideDatabases, stopAll } from './samples/system.js';

let apps: readonly AppProcess[] = [];
let interrupted = false;

try {
  await buildSamples(console.log);
  const { PORT = 8080, BIND_ADDRESS, DATABASE_URL, DATA_DIR, API_TOKEN } = readSettings();
  if (PORT > 65_533) throw new Error('PORT must be at most 65533: the services take the next two.');
  const ports = PORT === 0 ? await freePorts(APPS.length) : APPS.map((_, index) => PORT + index);
  const host = hostOf(BIND_ADDRESS);

  console.log('Starting...');
  if (!DATABASE_URL) await provideDatabases(resolve(DATA_DIR));
  apps = launchSystem({
    ports,
    host,
    sourceMaps: true,
    env: { ...(!process.stdout.isTTY && { NO_COLOR: '1' }), ...process.env },
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      interrupted = true;
      void stopAll(apps);
    });
  }
  for (const app of apps) app.on('line', (line) => console.log(`${app.name.padEnd(15)} | ${line}`));
  await allListening(apps);

  const [monolith, users, projects] = ports.map((port) => `http://${host}:${port}`);
  console.log(`
Ready. Try:
  user-service     ${users}/users/1     (gets the projects over HTTP)
  project-service  ${projects}/projects
  monolith         ${monolith}/users/1     (gets them in-process)

Each has Swagger UI at /docs.
Writes need the header "Authorization: Bearer ${API_TOKEN === DEVELOPMENT_TOKEN ? API_TOKEN : '<your API_TOKEN>'}".
Ctrl-C stops all three.`);

  // The others keep running when one is stopped, to show how they cope.
  await Promise.all(
    apps.map(async (app) => {
      const ending = await app.exited;
      if (ending !== 0 && !interrupted) process.exitCode = 1;
      console.log(`${app.name} has stopped${ending === 0 ? '' : ` (${ending})`}.`);
    }),
  );
} catch (error) {
  await stopAll(apps);
  if (!interrupted) {
    console.error((error as Error).message);
    process.exitCode = 1;
  }
}

/** Where to reach a server that is bound to `address`. */
function hostOf(address: string): string {
  if (address === '0.0.0.0' || address === '::') return '127.0.0.1';
  return isIPv6(address) ? `[${address}]` : address;
}
