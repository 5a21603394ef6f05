import { NEST, read } from '../../contract/metadata.js';
import type { InstanceWrapper } from './nest-internals.js';

function unwrap(token: unknown): unknown {
  const reference = token as { forwardRef?: () => unknown; token?: unknown } | undefined;
  return typeof token === 'object' ? (reference?.forwardRef?.() ?? reference?.token) : token;
}

export function dependenciesOf({
  metatype,
  inject,
}: InstanceWrapper): { token: unknown; optional: boolean }[] {
  if (inject)
    return inject.map((token) => ({
      token: unwrap(token),
      optional: Reflect.get(Object(token), 'optional') === true,
    }));
  if (typeof metatype !== 'function') return [];
  const tokens = [...(read<unknown[]>(NEST.parameterTypes, metatype) ?? [])];
  for (const { index, param } of read<{ index: number; param: unknown }[]>(
    NEST.injected,
    metatype,
  ) ?? []) {
    tokens[index] = param;
  }
  const optional = [NEST.optional, NEST.optionalProperties].flatMap(
    (key) => read<unknown[]>(key, metatype) ?? [],
  );
  const properties =
    read<{ key: string; type: unknown }[]>(NEST.injectedProperties, metatype) ?? [];
  return [...tokens.entries(), ...properties.map(({ key, type }) => [key, type] as const)].map(
    ([place, token]) => ({ token: unwrap(token), optional: optional.includes(place) }),
  );
}
