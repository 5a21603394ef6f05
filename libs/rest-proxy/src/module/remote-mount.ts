// `mount: 'inherit'`: a service that was split off an app keeps that app's prefix and versions.
import type { Binding } from '../call/binding.js';
import type { Transport } from '../call/exchange.js';
import type { Mount } from '../call/mount.js';
import { warnOnce } from '../log/logger.js';
import type { NestInternals } from '../nest/container/nest-internals.js';
import { mountIn } from '../nest/router/route-prefix.js';
import type { Versioning } from '../options/wire-options.js';

const NO_ROUTE = /Cannot [A-Z]+ \/|Route [A-Z]+:\//;

/** Where a method is if its service is mounted as this app is. A stated option outranks the app's. */
function inheritedMount(
  { method, options }: Binding,
  nest: NestInternals,
  module: object | undefined,
): Mount {
  const own = nest.versioning;
  const given = options.versioning;
  const versioning =
    own && given?.type === own.type ? ({ ...own, ...given } as Versioning) : (given ?? own);
  return mountIn(nest.container, module, method, versioning, { ...options, versioning });
}

/** Logs a hint on a 404, since the service may have this app's prefix, which the call lacks. */
function hinting({ service, method, transport, runtime }: Binding): Transport {
  return {
    defaultUrl: transport.defaultUrl,
    intercepts: transport.intercepts,
    maxRedirects: transport.maxRedirects,
    load: transport.load?.bind(transport),
    wait: transport.wait?.bind(transport),
    async send(request) {
      const response = await transport.send(request);
      const { status, body } = response;
      const lost = status === 404 && (request.call.streaming || NO_ROUTE.test(String(body)));
      if (lost) {
        warnOnce(
          runtime,
          `${method.label}: ${service} has no such route. This app has a global prefix, versions ` +
            `or RouterModule paths; if that service has the same, set mount: 'inherit' in ` +
            'RestProxyModule.forRoot(), and else set its globalPrefix and versioning',
          `404 ${service}`,
        );
      }
      return response;
    },
  };
}

/** A remote binding, made to follow this app's prefix and versions if it is asked to. */
export function mounted(
  binding: Binding,
  nest: NestInternals,
  module: () => object | undefined,
): Binding {
  const { mount: wanted, globalPrefix, versioning } = binding.options;
  const stated = wanted === false || globalPrefix !== undefined || versioning !== undefined;
  if (!wanted && stated) return binding;
  const mount = inheritedMount(binding, nest, module());
  if (wanted) return { ...binding, mount };
  const plain =
    mount.prefix === '' && mount.query === '' && Object.keys(mount.headers).length === 0;
  return plain || binding.method.internal ? binding : { ...binding, transport: hinting(binding) };
}
