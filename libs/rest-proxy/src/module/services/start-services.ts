// Lets an app's provider calls and forwarded requests go out and come in.
import type { HttpAdapterHost } from '@nestjs/core';
import { needContext } from '../../call/context/call-context.js';
import { Forwarding, type ForwardedService } from '../../forwarding/forwarding.js';
import { interceptRequests } from '../../nest/adapter/intercept-requests.js';
import { providerRoute } from '../../provider-calls/route.js';
import type { Service } from '../../services/layout.js';
import type { Directory } from '../directory.js';
import { serviceOptionsOf, type RestProxyOptions } from '../module-options.js';
import { servedProviders } from './serve-providers.js';

const isForwarded = (options: RestProxyOptions, service: string): boolean =>
  serviceOptionsOf(options, service).forward ?? options.forward ?? true;

/** The controllers whose routes this process has given up to a remote service. */
const remoteControllersOf = ({ remote, modules }: Service): string[] =>
  remote
    ? [...modules].flatMap(({ controllers }) => [...controllers.values()].map(({ name }) => name))
    : [];

function describeService(directory: Directory, service: Service): ForwardedService {
  const binder = directory.providers!;
  const { name } = service;
  const atBoot = binder.decideFor(service);
  const { options } = atBoot;
  return {
    name,
    remote: remoteControllersOf(service).length > 0,
    served: binder.layout.serve?.has(name) ?? false,
    // A mock server has no address to forward to.
    forward: isForwarded(directory.options, name) && !options.transport?.defaultUrl,
    secrets: [options.secret ?? []].flat(),
    target() {
      const now = binder.decideFor(service);
      const moved = now.placement === 'remote' && now.address.source === 'setUrl';
      // The boot check has made sure that a remote service has an address.
      return (moved ? now : atBoot) as ReturnType<ForwardedService['target']>;
    },
  };
}

/** For the boot log: the controllers whose routes this process passes on, or has given up. */
export function forwardingLines({ providers, options }: Directory): string[] {
  return [...(providers?.layout.services.values() ?? [])].flatMap((service) => {
    const names = remoteControllersOf(service);
    if (names.length === 0) return [];
    const verb = isForwarded(options, service.name) ? 'Forwards to' : 'Leaves to a gateway for';
    return `${verb} ${service.name}: the routes of ${names.join(', ')}`;
  });
}

/** Call it once the app's options have passed the checks. */
export function startServices(directory: Directory, host: HttpAdapterHost): void {
  const { local, runtime } = directory;
  const binder = directory.providers!;
  binder.layout.bind(binder);
  if (binder.layout.serve || binder.passesContextOn()) needContext();
  const services = [...binder.layout.services.values()].map((each) =>
    describeService(directory, each),
  );
  // With no secret and nothing remote, no request can be forwarded to this process or by it.
  if (services.some(({ remote, secrets }) => remote || secrets.length > 0))
    new Forwarding(services, local.nest, runtime).start(host);
  const served = servedProviders(binder);
  if (served) interceptRequests(host, providerRoute(served));
}
