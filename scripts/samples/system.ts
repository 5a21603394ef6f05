import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { AppProcess } from './app-process.js';
import { provideBlankDatabase } from './blank-database.js';
import { entryOf } from './paths.js';

/** In the order of their ports. */
export const APPS = ['monolith', 'user-service', 'project-service'] as const;

export type System = readonly [monolith: AppProcess, users: AppProcess, projects: AppProcess];

interface Place {
  cwd?: string;
  env: NodeJS.ProcessEnv;
  /** Stack traces name the TypeScript lines. That makes a start a third slower. */
  sourceMaps?: boolean;
}

const SETTINGS =
  /^(PORT|BIND_ADDRESS|DATABASE_URL|DATA_DIR|API_TOKEN|NODE_ENV|\w+_SERVICE_URL|REST_PROXY_\w+|\w+_proxy)$/i;

/** This process's environment, less whatever would lead an app to somebody's real data or services. */
export const neutralEnvironment = (): NodeJS.ProcessEnv =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !SETTINGS.test(name)));

export const newSecret = (): string => randomBytes(32).toString('hex');

export const launchApp = (name: string, { sourceMaps, ...place }: Place): AppProcess =>
  new AppProcess(name, [...(sourceMaps ? ['--enable-source-maps'] : []), entryOf(name)], place);

export async function provideDatabases(
  dataFolder: string,
  apps: readonly string[] = APPS,
): Promise<void> {
  for (const app of apps) await provideBlankDatabase(join(dataFolder, app));
}

/** Starts the three apps, with the two services pointing at each other and sharing a secret. */
export function launchSystem({
  ports,
  host = '127.0.0.1',
  env,
  ...place
}: Place & { ports: readonly number[]; host?: string }): System {
  const peers = {
    REST_PROXY_SECRET: env.REST_PROXY_SECRET?.trim() || newSecret(),
    USER_SERVICE_URL: `http://${host}:${ports[1]}`,
    PROJECT_SERVICE_URL: `http://${host}:${ports[2]}`,
  };
  const launch = (index: 0 | 1 | 2): AppProcess =>
    launchApp(APPS[index], { ...place, env: { ...env, ...peers, PORT: String(ports[index]) } });
  return [launch(0), launch(1), launch(2)];
}

export async function allListening<Apps extends readonly AppProcess[]>(apps: Apps): Promise<Apps> {
  await Promise.all(apps.map((app) => app.listening()));
  return apps;
}

export const stopAll = (apps: readonly AppProcess[]): Promise<unknown> =>
  Promise.all(apps.map((app) => app.stop()));
