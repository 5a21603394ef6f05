// The boxes and arrows that `map --svg` draws.
import type { ServiceMapEntry } from '../../module/service-map.js';
import type { Place, Structure } from '../app/structure.js';

/** One root module: a process of the system. */
export interface MappedApp extends Structure {
  readonly name: string;
  readonly contracts: readonly ServiceMapEntry[];
}

export interface Box {
  /** A `module` belongs to no service. An `external` service is in none of the apps. */
  readonly kind: 'service' | 'module' | 'external';
  readonly app: MappedApp | undefined;
  readonly name: string;
  readonly details: Set<string>;
}

export interface Arrow {
  readonly kind: 'local' | 'remote' | 'unresolved' | 'tie';
  readonly from: Box;
  readonly to: Box;
  /** The contracts called, or the providers injected. */
  readonly names: Set<string>;
}

export interface System {
  readonly apps: readonly MappedApp[];
  readonly boxes: readonly Box[];
  readonly arrows: readonly Arrow[];
}

/** Joins the apps: a remote call leads to each other app that implements its contract. */
export function systemOf(apps: readonly MappedApp[]): System {
  const boxes = new Map<string, Box>();
  const arrows = new Map<string, Arrow>();
  const keyOf = ({ kind, app, name }: Omit<Box, 'details'>): string =>
    JSON.stringify([kind, app && apps.indexOf(app), name]);
  const box = (kind: Box['kind'], app: Box['app'], name: string, ...details: string[]): Box => {
    const key = keyOf({ kind, app, name });
    if (!boxes.has(key)) boxes.set(key, { kind, app, name, details: new Set() });
    for (const detail of details) boxes.get(key)!.details.add(detail);
    return boxes.get(key)!;
  };
  const boxesAt = (app: MappedApp, { services, module }: Place): Box[] =>
    services.length > 0
      ? services.map((service) => box('service', app, service))
      : [box('module', app, module)];
  const connect = (kind: Arrow['kind'], sources: Box[], targets: Box[], name: string): void => {
    for (const from of sources) {
      for (const to of targets) {
        if (from === to && kind === 'local') continue;
        const key = kind + keyOf(from) + keyOf(to);
        if (!arrows.has(key)) arrows.set(key, { kind, from, to, names: new Set() });
        arrows.get(key)!.names.add(name);
      }
    }
  };

  for (const app of apps) {
    for (const { name, implementations, providers } of app.services) {
      const contracts = implementations.map(({ contract }) => contract.name);
      box('service', app, name, ...contracts, ...providers);
    }
  }
  for (const app of apps) {
    for (const { injector, contract } of app.calls) {
      const { name, service } = contract;
      // By name, since each app may have been built with its own copy of the contract.
      const hosts = apps.filter((host) =>
        boxes.get(keyOf({ kind: 'service', app: host, name: service }))?.details.has(name),
      );
      const entry = app.contracts.find(
        (each) => each.contract === name && each.service === service,
      );
      for (const route of entry?.methods ?? []) {
        if (contract.methods.some((each) => each.name === route.method && each.problem)) continue;
        const others = hosts.filter((host) => host !== app);
        const reached = route.placement === 'local' ? [app] : others;
        const targets = reached.map((host) => box('service', host, service));
        if (targets.length === 0)
          targets.push(box('external', undefined, service, ...('urls' in route ? route.urls : [])));
        connect(route.placement, boxesAt(app, injector), targets, name);
      }
    }
    for (const { injector, provider } of app.ties)
      connect('tie', boxesAt(app, injector), boxesAt(app, provider), provider.name);
  }
  return { apps, boxes: [...boxes.values()], arrows: [...arrows.values()] };
}
