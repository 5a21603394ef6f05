// Questions about an app's scanned modules: what they hold, import and inject.
import type { NestContainer } from '@nestjs/core';
import { read } from '../../contract/metadata.js';
import { dependenciesOf } from './dependencies.js';
import type { InstanceWrapper, Module } from './nest-internals.js';

/** A module's providers and controllers: what Nest's packages search for their decorators. */
export const wrappersOf = ({ providers, controllers }: Module): InstanceWrapper[] => [
  ...providers.values(),
  ...controllers.values(),
];

/** A module's providers and controllers, and the guards, pipes and so on that they name. */
export const everythingIn = (module: Module): InstanceWrapper[] => [
  ...wrappersOf(module),
  ...module.injectables.values(),
];

/** Whether the module's class may bind middleware. */
export const hasConfigure = ({ metatype }: Module): boolean =>
  typeof metatype.prototype?.configure === 'function';

/** The roots and all that `next` leads to from them, nearest first. */
export function reachable<T>(roots: Iterable<T>, next: (from: T) => Iterable<T>): Set<T> {
  const reached = new Set(roots);
  for (const from of reached) for (const to of next(from)) reached.add(to);
  return reached;
}

/** The classes in a list of imports, which may hold promises, `forwardRef`s and dynamic modules. */
export const moduleClassesOf = async (imports: readonly unknown[]): Promise<unknown[]> =>
  (await Promise.all(imports))
    .map((entry) => Object(entry).forwardRef?.() ?? entry)
    .map((entry) => entry.module ?? entry);

/** What a module lists in its decorator and, if it is dynamic, in the object that describes it. */
export function listedBy(module: Module, key: 'imports' | 'providers'): unknown[] {
  const container: NestContainer = Reflect.get(module, 'container');
  return [
    ...(read<unknown[]>(key, module.metatype) ?? []),
    ...(container.getDynamicMetadataByToken(module.token, key) ?? []),
  ];
}

/** The modules that a module imports and also exports. */
export const reExportsOf = ({ imports, exports }: Module): Module[] =>
  [...imports].filter(({ metatype }) => exports.has(metatype));

/** The imports that a module declares. Nest's own list has every global module too. */
export async function declaredImports(module: Module): Promise<Module[]> {
  const types = await moduleClassesOf(listedBy(module, 'imports'));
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
      const exported = candidate.exports.has(key) ? candidate.providers.get(key) : undefined;
      const found = exported ?? exportedBy(reExportsOf(candidate));
      if (found) return found;
    }
    return undefined;
  };
  return module.providers.get(key) ?? exportedBy(module.imports);
}

interface Injection {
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
export const injectionsOf = (module: Module): Injection[] =>
  everythingIn(module).flatMap(injectionsInto);

/** The providers that a class or a factory injects. */
export const injectedBy = (wrapper: InstanceWrapper): InstanceWrapper[] =>
  injectionsInto(wrapper).flatMap(({ provider }) => provider ?? []);

/** Gives all that a provider needs, directly or not. It remembers the graph as it first saw it. */
export function dependencyFinder(): (wrapper: InstanceWrapper) => Set<InstanceWrapper> {
  const known = new Map<InstanceWrapper, InstanceWrapper[]>();
  const direct = (wrapper: InstanceWrapper): InstanceWrapper[] => {
    if (!known.has(wrapper)) known.set(wrapper, injectedBy(wrapper));
    return known.get(wrapper)!;
  };
  return (wrapper) => reachable(direct(wrapper), direct);
}

/** Nest and its modules put these into the names of mixins, `APP_GUARD`s and options. */
const RANDOM_PART = /[ [(_]*(UUID: )?([\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{21,})[\])]?/g;

/** A name for a class or a token that is one line, and the same in every run. */
export function stableName(token: unknown): string {
  const name = typeof token === 'function' ? token.name : String(token);
  return name.replace(RANDOM_PART, '').replace(/\s+/g, ' ').trim() || 'anonymous';
}
