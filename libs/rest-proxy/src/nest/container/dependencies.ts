import { NEST, read } from '../../contract/metadata.js';
import type { InstanceWrapper } from './nest-internals.js';

interface Dependency {
  readonly token: unknown;
  readonly optional: boolean;
}

/** The token inside a `forwardRef`, or inside a factory's `{ token, optional }`. */
function unwrap(token: unknown): unknown {
  const reference = token as { forwardRef?: () => unknown; token?: unknown } | undefined;
  return typeof token === 'object' ? (reference?.forwardRef?.() ?? reference?.token) : token;
}

/** The tokens that a factory, or a class's constructor and properties, ask for. */
export function dependenciesOf({ metatype, inject }: InstanceWrapper): Dependency[] {
  if (inject)
    return inject.map((token) => ({
      token: unwrap(token),
      optional: Reflect.get(Object(token), 'optional') === true,
    }));
  if (typeof metatype !== 'function') return [];
  const listed = <T>(key: string): T[] => read<T[]>(key, metatype) ?? [];
  const tokens = [...listed(NEST.parameterTypes)];
  for (const { index, param } of listed<{ index: number; param: unknown }>(NEST.injected))
    tokens[index] = param;
  const optional = [NEST.optional, NEST.optionalProperties].flatMap(listed);
  const properties = listed<{ key: string; type: unknown }>(NEST.injectedProperties);
  return [...tokens.entries(), ...properties.map(({ key, type }) => [key, type] as const)].map(
    ([place, token]) => ({ token: unwrap(token), optional: optional.includes(place) }),
  );
}

export const injectsAny = (wrapper: InstanceWrapper, ...tokens: unknown[]): boolean =>
  dependenciesOf(wrapper).some(({ token }) => tokens.includes(token));
