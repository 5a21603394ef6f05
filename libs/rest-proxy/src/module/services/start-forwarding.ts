import type { HttpAdapterHost } from '@nestjs/core';
import { Forwarding, type ForwardedService } from '../../forwarding/forwarding.js';
import type { Service } from '../../services/layout.js';
import type { Directory } from '../directory.js';
import { serviceOptionsOf, type RestProxyOptions } from '../module-options.js';

const isForwarded = (options: RestProxyOptions, service: string): boolean =>
  serviceOptionsOf(options, service).forward ?? options.forward ?? true;

function describeService(directory: Directory, service: Service): ForwardedService {
  const binder = directory.providers!;
  const { name, remote, modules } = service;
  const atBoot = binder.decideFor(service);
  const { options } = atBoot;
  const hasRoutes = [...modules].some(({ controllers }) => controllers.size > 0);
  return {
    name,
    remote: remote && hasRoutes,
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
  return [...(providers?.layout.services.values() ?? [])].flatMap(({ name, remote, modules }) => {
    const wrappers = remote
      ? [...modules].flatMap(({ controllers }) => [...controllers.values()])
      : [];
    const routes = `the routes of ${wrappers.map((each) => each.name).join(', ')}`;
    if (wrappers.length === 0) return [];
    return isForwarded(options, name)
      ? `Forwards to ${name}: ${routes}`
      : `Leaves to a gateway for ${name}: ${routes}`;
  });
}

/** With no secret and nothing remote, no request can be forwarded to this process or by it. */
export function startForwarding(directory: Directory, host: HttpAdapterHost): void {
  const { local, runtime, providers } = directory;
  if (local.nest.isPreview) return;
  const services = [...providers!.layout.services.values()].map((each) =>
    describeService(directory, each),
  );
  if (services.some(({ remote, secrets }) => remote || secrets.length > 0))
    new Forwarding(services, local.nest, runtime).start(host);
}
