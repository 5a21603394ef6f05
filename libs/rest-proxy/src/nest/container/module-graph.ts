import type { NestContainer } from '@nestjs/core';
import { read } from '../../contract/metadata.js';
import { dependenciesOf } from './dependencies.js';
import type { InstanceWrapper, Module } from './nest-internals.js';

/** The imports that a module declares. Nest's own list has every global module too. */
export async function declaredImports(module: Module): Promise<Module[]> {
  const container: NestContainer = Reflect.get(module, 'container');
  const types = await moduleClassesOf([
    ...(read<unknown[]>('imports', module.metatype) ?? []),
    ...(container.getDynamicMetadataByToken(module.token, 'imports') ?? []),
  ]);
  return [...module.imports].filter(
    ({ isGlobal, metatype }) => !isGlobal || types.includes(metatype),
  );
}

/**
 * The provider that a module's classes get for a token, by Nest's rules. Nest's own record will not
 * do: in preview mode it has none for middleware, and its versions differ about aliases.
 */
export function providerFor(module: Module, token: unknown): InstanceWrapper | undefined {
  const key = token as string;
  const seen = new Set<Module>();
  const exportedBy = (candidates: Iterable<Module>): InstanceWrapper | undefined => {
    for (const candidate of candidates) {
      if (seen.has(candidate)) continue;
      seen.add(candidate);
      const { exports, imports, providers } = candidate;
      const found =
        (exports.has(key) ? providers.get(key) : undefined) ??
        exportedBy([...imports].filter(({ metatype }) => exports.has(metatype)));
      if (found) return found;
    }
    return undefined;
  };
  return module.providers.get(key) ?? exportedBy(module.imports);
}

export interface Injection {
  readonly consumer: InstanceWrapper;
  readonly token: unknown;
  readonly optional: boolean;
  readonly provider: InstanceWrapper | undefined;
}

const injectionsInto = (consumer: InstanceWrapper): Injection[] =>
  dependenciesOf(consumer).map(({ token, optional }) => ({
    consumer,
    token,
    optional,
    provider: providerFor(consumer.host!, token),
  }));

/** What the module's providers, controllers and enhancers inject. */
export const injectionsOf = ({ providers, controllers, injectables }: Module): Injection[] =>
  [...providers.values(), ...controllers.values(), ...injectables.values()].flatMap(injectionsInto);

/** Gives all that a provider needs, directly or not. It remembers the graph as it first saw it. */
export function dependencyFinder(): (wrapper: InstanceWrapper) => Set<InstanceWrapper> {
  const known = new Map<InstanceWrapper, InstanceWrapper[]>();
  const direct = (wrapper: InstanceWrapper): InstanceWrapper[] => {
    if (!known.has(wrapper)) known.set(wrapper, injectedBy(wrapper));
    return known.get(wrapper)!;
  };
  return (wrapper) => {
    const needed = new Set(direct(wrapper));
    for (const each of needed) for (const next of direct(each)) needed.add(next);
    return needed;
  };
}

/** Nest and its modules put these into the names of mixins, `APP_GUARD`s and options. */
const RANDOM_PART = /[ [(_]*(UUID: )?([\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{21,})[\])]?/g;

/** A name for a class or a token that is one line, and the same in every run. */
export function stableName(token: unknown): string {
  const name = typeof token === 'function' ? token.name : String(token);
  return name.replace(RANDOM_PART, '').replace(/\s+/g, ' ').trim() || 'anonymous';
}

/** The classes in a list of imports, which may hold promises, `forwardRef`s and dynamic modules. */
export const moduleClassesOf = async (imports: readonly unknown[]): Promise<unknown[]> =>
  (await Promise.all(imports))
    .map((entry) => Object(entry).forwardRef?.() ?? entry)
    .map((entry) => entry.module ?? entry);

/** The providers that a class or a factory injects. */
export const injectedBy = (wrapper: InstanceWrapper): InstanceWrapper[] =>
  injectionsInto(wrapper).flatMap(({ provider }) => provider ?? []);
