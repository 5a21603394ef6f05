import { RestProxyModule } from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { recordingLogger, startApp } from '../support/apps.js';

export const SECRET = 'a secret that is long enough for a test';

/** For `describe.each`. `steps` is a local call that has to become a request. */
export const PROVIDER_PLACEMENTS = [
  { placement: 'local', platform: 'express' },
  { placement: 'steps', platform: 'fastify' },
  { placement: 'remote', platform: 'express' },
  { placement: 'undici', platform: 'fastify' },
];

/** Sets variables while `run` boots an app, as the environment of its process would have them. */
export async function withVariables<T>(variables: object, run: () => Promise<T>): Promise<T> {
  const before = Object.keys(variables).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, variables);
  try {
    return await run();
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}

/**
 * Boots one app description as a monolith, or as `service` and the rest. `options` go to `forRoot`,
 * `calleeOptions` to that of the service alone, and the rest to `startApp`.
 */
export async function startSystem(
  { placement, platform }: any,
  service: string,
  { options = {}, calleeOptions = {}, imports = [], ...app }: any,
) {
  const logger = recordingLogger();
  const boot = (more) =>
    startApp({
      ...app,
      platform,
      logger,
      imports: [...imports, RestProxyModule.forRoot({ secret: SECRET, ...options, ...more })],
    });
  if (placement === 'local' || placement === 'steps') {
    const both = await boot(placement === 'steps' ? { timeout: options.timeout ?? '20s' } : {});
    return { ...both, callee: both };
  }
  const callee = await withVariables({ REST_PROXY_SERVE: service }, () => boot(calleeOptions));
  const own = { ...options.services?.[service], url: callee.url, placement: 'remote' };
  const main = await boot({
    services: { ...options.services, [service]: own },
    ...(placement === 'undici' && { transport: undiciTransport() }),
  }).catch(async (error) => {
    await callee.close();
    throw error;
  });
  const close = async () => {
    await main.close();
    await callee.close();
  };
  return { ...main, callee, close };
}
