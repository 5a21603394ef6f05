// Decides which services are built in this process. That must be known before any class is.
import { mergeOptions, type ClientOptions } from '../../call/client-options.js';
import { overridesOf, SERVE_VARIABLE, variableOf } from '../environment.js';
import { serviceOptionsOf, type RestProxyOptions } from '../module-options.js';

/** The provider that the test kit overrides with `Places`. In any other app it holds `null`. */
export const PLACES: unique symbol = Symbol.for('nestjs-rest-proxy.places');

/** Outranks the options and the environment. */
export interface Places {
  /** In place of `REST_PROXY_SERVE`. An empty list is the main process. */
  readonly serve?: readonly string[];
  /** @param modules The classes of the service's modules. */
  isRemote(service: string, modules: readonly unknown[]): boolean | undefined;
}

/** @param serve The services of this process, unless it is the main one. */
export function isRemote(
  service: string,
  marks: readonly ClientOptions[],
  module: RestProxyOptions,
  serve: ReadonlySet<string> | undefined,
): boolean {
  if (serve?.has(service)) return false;
  const { url, placement } = overridesOf(service);
  const levels = [{ placement: module.placement }, serviceOptionsOf(module, service), ...marks];
  const options = mergeOptions([...levels, { url, placement }]);
  if (options.placement === 'local' || options.placement === 'remote')
    return options.placement === 'remote';
  return serve !== undefined && options.url !== undefined;
}

/** A variable's value may be spelled as its name is: `USER_SERVICE` for `user-service`. */
export const serviceNamed = (name: string, services: readonly string[]): string | undefined =>
  services.find((each) => variableOf(each, 'URL') === variableOf(name, 'URL'));

export function unknownServices(names: readonly string[], services: readonly string[]): string[] {
  const hint =
    services.length === 0
      ? 'this app has none; put @Proxyable on a module, or unset the variable'
      : `the services are ${services.join(', ')}`;
  return names
    .filter((name) => !serviceNamed(name, services))
    .map((name) => `${SERVE_VARIABLE} names "${name}", which is no service; ${hint}`);
}
