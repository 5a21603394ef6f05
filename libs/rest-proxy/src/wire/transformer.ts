import { attempt } from '../protocol/kind-of.js';

export type Transformer = typeof import('class-transformer');

let loading: Promise<Transformer | undefined> | undefined;

/** An optional peer, loaded when a DTO class first needs it. */
export const loadTransformer = (): Promise<Transformer | undefined> =>
  (loading ??= import('class-transformer').catch(() => undefined));

/** What class-transformer makes of one field of a class, if it makes anything of it. */
export function tryField(
  transformer: Transformer,
  owner: unknown,
  key: string,
  value: unknown,
  options?: object,
  property: string = key,
): unknown {
  const type = owner as new () => object;
  return attempt(() =>
    Reflect.get(transformer.plainToInstance(type, { [key]: value }, options), property),
  );
}
