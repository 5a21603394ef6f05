import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { NestFactory } from '@nestjs/core';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { describe, onTestFinished, vi } from 'vitest';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { recordingLogger, startApp } from '../support/apps.js';

const installed = existsSync(join(import.meta.dirname, 'node_modules/bullmq'));

/** This folder's packages load the root's Nest, so they are no use in a run on another version. */
const onRootNest = createRequire(import.meta.url)('@nestjs/core').NestFactory === NestFactory;

export const load = async (name) => (installed ? import(/* @vite-ignore */ name) : undefined);

export const describeWith = (name, body, available = true) =>
  describe.skipIf(!installed || !onRootNest || !available)(
    installed ? name : `${name} (needs npm ci in test/roles)`,
    body,
  );

/** The newest version of a package, and the oldest that supports Nest 11. */
export const versionsOf = (name) => [`@nestjs/${name}`, `${name}-oldest`];

/**
 * Starts roles of one app in this process, each under its own variables. `build(role)` gives the
 * root module's metadata. `services` have a URL and are remote; `variables` go to every role.
 */
export async function splitApp(services: string[], build, { options = {}, variables = {} } = {}) {
  const ports = await freePorts(services.length);
  const logger = recordingLogger();
  const shared = {
    REST_PROXY_SECRET: 'a secret that is long enough for these tests',
    ...variables,
  };
  for (const [index, name] of services.entries()) {
    shared[`REST_PROXY_${name.toUpperCase()}_URL`] ??= `http://127.0.0.1:${ports[index]}`;
    shared[`REST_PROXY_${name.toUpperCase()}_PLACEMENT`] ??= 'remote';
  }
  onTestFinished(() => void vi.unstubAllEnvs());

  /** `role` is `main`, or what `REST_PROXY_SERVE` is set to. */
  async function start(role, port = ports[services.indexOf(role)] ?? 0) {
    const serve = role === 'main' ? undefined : role;
    for (const [name, value] of Object.entries({ ...shared, REST_PROXY_SERVE: serve }))
      vi.stubEnv(name, value);
    const { imports = [], ...rest } = build(role);
    const from = logger.lines.length;
    const { app, close } = await startApp({
      ...rest,
      imports: [RestProxyModule.forRoot({ contracts: [], ...options }), ...imports],
      logger,
      listen: false,
    });
    let closed;
    const stop = () => (closed ??= close());
    onTestFinished(stop);
    await app.listen(port, '127.0.0.1');
    const url = `http://127.0.0.1:${app.getHttpServer().address().port}`;
    return { app, url, stop, bootLog: logger.lines.slice(from).join('\n') };
  }
  return { start, logs: logger.lines };
}

/** A global module from which classes can inject the name of their role, as `'role'`. */
export const roleModule = (role) => ({
  module: class RoleModule {},
  global: true,
  providers: [{ provide: 'role', useValue: role }],
  exports: ['role'],
});
