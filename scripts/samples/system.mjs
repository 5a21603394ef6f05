import { join } from 'node:path';
import { AppProcess } from './app-process.mjs';
import { provideBlankDatabase } from './blank-database.mjs';
import { entryOf } from './paths.mjs';

/** In the order of their ports. */
export const APPS = ['monolith', 'user-service', 'project-service'];

const SETTINGS =
  /^(PORT|BIND_ADDRESS|DATABASE_URL|DATA_DIR|API_TOKEN|NODE_ENV|\w+_SERVICE_URL|REST_PROXY_\w+|\w+_proxy)$/i;

/** This process's environment, less whatever would lead an app to somebody's real data or services. */
export const neutralEnvironment = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !SETTINGS.test(name)));

export const launchApp = (name, options) =>
  new AppProcess(name, ['--enable-source-maps', entryOf(name)], options);

export async function provideDatabases(dataFolder, apps = APPS) {
  for (const app of apps) await provideBlankDatabase(join(dataFolder, app));
}

/** Starts the three apps, with the two services pointing at each other. */
export function launchSystem({ ports, host = '127.0.0.1', cwd, env }) {
  const peers = {
    USER_SERVICE_URL: `http://${host}:${ports[1]}`,
    PROJECT_SERVICE_URL: `http://${host}:${ports[2]}`,
  };
  return APPS.map((name, index) =>
    launchApp(name, { cwd, env: { ...env, ...peers, PORT: String(ports[index]) } }),
  );
}

export const allListening = (apps) => Promise.all(apps.map((app) => app.listening()));
export const stopAll = (apps) => Promise.all(apps.map((app) => app.stop()));
