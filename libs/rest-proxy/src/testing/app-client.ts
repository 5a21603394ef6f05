import { randomUUID } from 'node:crypto';
import type { Server } from 'node:http';
import type { INestApplication, Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { Transport } from '../call/exchange.js';
import { ClientRuntime } from '../call/runtime.js';
import { newClient } from '../client/client.js';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { InMemoryTransport } from '../local/server/in-memory.transport.js';
import { bindRemote } from '../module/bind-remote.js';
import { describeForClient } from '../module/create-client.js';
import type { ServiceOptions } from '../module/module-options.js';
import { Plan, type Decision } from '../module/plan.js';
import { scan } from '../module/scan.js';
import { NestInternals, type Module } from '../nest/container/nest-internals.js';
import { mountIn } from '../nest/router/route-prefix.js';
import type { Versioning } from '../options/wire-options.js';
import { axiosTransport } from '../remote/axios.transport.js';

/** What `createAppClient` takes: client options, without those that say where the service is. */
export type AppClientOptions = Omit<
  ServiceOptions,
  'url' | 'transport' | 'placement' | 'local' | 'globalPrefix'
>;

type Remote = Extract<Decision, { placement: 'remote' }>;

/** Makes the app ready to serve requests, as `listen()` would, but with no port. */
export async function initialise(app: INestApplication): Promise<Server> {
  await app.init();
  const adapter = app.getHttpAdapter();
  if (adapter.getType() === 'fastify') await adapter.getInstance().ready();
  return app.getHttpServer() as Server;
}

const connections = new WeakMap<INestApplication, Promise<Transport>>();

const transportTo = (app: INestApplication): Transport => ({
  async send(request) {
    const connection =
      connections.get(app) ?? initialise(app).then((server) => new InMemoryTransport(server));
    connections.set(app, connection);
    return (await connection).send(request);
  },
});

/** The module that serves the contract's routes, or else the root module. */
const moduleServing = (contract: Contract, modules: readonly Module[]): Module =>
  scan(modules).implementations.get(contract)?.[0]?.module ??
  modules.find(({ controllers }) => controllers.has(contract)) ??
  modules[0]!;

/**
 * A client that calls the app as an outsider does, through its whole HTTP stack, with no port. It
 * follows the app's prefix and versioning, initialises the app if need be, and does not retry.
 */
export function createAppClient<T extends object>(
  app: INestApplication,
  contract: Contract<T>,
  options: AppClientOptions = {},
): T {
  const descriptor = describeForClient('createAppClient', contract, options);
  if (typeof app?.getHttpAdapter !== 'function') {
    throw new RestProxyConfigError([
      `createAppClient(${descriptor.name}): it needs an HTTP app; pass module.createNestApplication()`,
    ]);
  }
  const moduleRef = app.get(ModuleRef);
  const nest = new NestInternals(moduleRef);
  const runtime: ClientRuntime = new ClientRuntime(
    async <I>(type: Type<I>) =>
      nest.modules.some(({ providers }) => providers.has(type))
        ? app.get(type)
        : runtime.shared(type, () => moduleRef.create(type)),
    axiosTransport,
  );
  // A random secret by default, so that an internal route answers 404 as it does to outsiders.
  const own: ServiceOptions = {
    retry: false,
    secret: randomUUID(),
    ...options,
    transport: transportTo(app),
  };
  const plan = new Plan({ descriptor, own });
  throwIfAny(plan.declarationProblems());
  return newClient({
    descriptor,
    runtime,
    bind(method, levels) {
      const versioning =
        nest.versioning && ({ ...options.versioning, ...nest.versioning } as Versioning);
      const here = { url: 'http://localhost', placement: 'remote', versioning } as const;
      const decision = plan.decide(method, [here, ...levels]);
      if (decision.placement === 'unresolved') throw new RestProxyConfigError([decision.problem]);
      // It is never local, since the plan knows of no implementation.
      const binding = bindRemote(descriptor.service, method, decision as Remote, runtime);
      const { metatype } = moduleServing(contract, nest.modules);
      return { ...binding, mount: mountIn(nest.container, metatype, method, versioning) };
    },
  });
}
