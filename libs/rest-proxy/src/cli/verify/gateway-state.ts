// A gateway's connections stay in the main process, and so does what it keeps in memory for them.
// A service that uses that state gets an empty copy, and nothing fails: its changes are just lost.
import { methodsOf } from '../../contract/metadata.js';
import { variableOf } from '../../module/environment.js';
import type { RestProxyOptions } from '../../module/module-options.js';
import { isRemote } from '../../module/services/service-placement.js';
import { injectedBy, reachable } from '../../nest/container/module-graph.js';
import type { InstanceWrapper } from '../../nest/container/nest-internals.js';
import { GATEWAY } from '../../roles/app-wide/kinds.js';
import { listenersOf } from '../../roles/listeners.js';
import { classOf, nameOf } from '../../roles/members.js';
import type { Layout, Service } from '../../services/layout.js';
import type { LoadedApp } from '../app/load-app.js';
import type { Problem } from './findings.js';
import { stateOf } from './twice.js';

interface Code {
  readonly wrapper: InstanceWrapper;
  readonly name: string;
  readonly source: string;
}

const methodsIn = (wrapper: InstanceWrapper): Code[] =>
  [...methodsOf(classOf(wrapper)?.prototype ?? {})].map(([name, definitions]) => ({
    wrapper,
    name,
    source: definitions.map(String).join(),
  }));

/** What a class injects, with the provider itself in place of each client. */
const providersOf = (wrapper: InstanceWrapper, { callees }: Layout): InstanceWrapper[] =>
  injectedBy(wrapper).map(
    (each) => callees.find(({ token }) => token === each.token)?.wrapper ?? each,
  );

/**
 * The methods that `start` reaches, each with the chain of calls that leads to it. Calls are
 * followed by their names in the compiled source, and events to every listener.
 */
function callChainsFrom(
  start: readonly InstanceWrapper[],
  built: readonly InstanceWrapper[],
  layout: Layout,
): Map<Code, string[]> {
  const methods = new Map(built.map((each) => [each, methodsIn(each)]));
  const listeners = built.flatMap((each) => {
    const names = listenersOf(each).map(({ name }) => name);
    return methods.get(each)!.filter(({ name }) => names.includes(name));
  });
  const label = ({ wrapper, name }: Code): string => `${nameOf(wrapper)}.${name}`;
  const chains = new Map(
    start.flatMap((each) => methods.get(each)!).map((code) => [code, [label(code)]]),
  );
  for (const [{ wrapper, source }, chain] of chains) {
    const called = (call: RegExp, targets: InstanceWrapper[]): Code[] => {
      const names = [...source.matchAll(call)].map(([, name]) => name);
      return targets
        .flatMap((each) => methods.get(each) ?? [])
        .filter(({ name }) => names.includes(name));
    };
    const next = [
      ...called(/\bthis\.(\w+)/g, [wrapper]),
      ...called(/\bthis\.#?\w+\s*\??\.(\w+)/g, providersOf(wrapper, layout)),
      ...(/\bthis\.#?\w+\s*\.emit(Async)?\(/.test(source) ? listeners : []),
    ];
    for (const code of next) if (!chains.has(code)) chains.set(code, [...chain, label(code)]);
  }
  return chains;
}

export function gatewayStateOf(
  service: Service,
  { wrappers, layout, serviceOf }: LoadedApp,
  options: RestProxyOptions,
): Problem[] {
  const gateways = wrappers.filter(GATEWAY.is);
  if (gateways.length === 0) return [];
  // What the service's process would build.
  const built = wrappers.filter((each) => {
    const owner = serviceOf(each);
    return !owner || !isRemote(owner.name, owner.options, options, new Set([service.name]));
  });
  const own = built.filter((each) => serviceOf(each) === service && !gateways.includes(each));
  const chains = [...callChainsFrom(own, built, layout!)];

  const problems = gateways.flatMap((gateway) => {
    // The gateway calls the service's own providers through clients, so there is one of each.
    const used = reachable([gateway], (each) =>
      providersOf(each, layout!).filter((next) => serviceOf(next) !== service),
    );
    return [...used].flatMap((wrapper): Problem | [] => {
      const state = wrapper !== gateway && stateOf(wrapper);
      const chain = state && chains.find(([code]) => code.wrapper === wrapper)?.[1];
      if (!chain) return [];
      const owner = serviceOf(wrapper);
      const fix = owner
        ? `set ${variableOf(owner.name, 'URL')}, so that it calls the service "${owner.name}"`
        : 'leave the service in the main process';
      return {
        kind: 'exists-twice',
        id: `${state} exists twice with ${service.name}`,
        service: service.name,
        message:
          `${state}: ${nameOf(gateway)} keeps state there, and the service "${service.name}" ` +
          `would use a copy that the main process never sees (${chain.join(' -> ')}); ${fix}, ` +
          'or keep the state in a store that processes share',
      };
    });
  });
  return [...new Map(problems.map((each) => [each.id, each])).values()];
}
