// Finds class-transformer's @Exclude, @Expose and @Transform through its public API. Its metadata
// store is private, and a bundle may hold another build of it than a deep import would find.
import { types } from 'node:util';

type Transformer = typeof import('class-transformer');

function probe({ instanceToPlain }: Transformer, type: object): boolean {
  const sample = Object.assign(Object.create({ constructor: type }), { probe: 1 }) as object;
  const countWith = (options: object): number =>
    Object.keys(instanceToPlain(sample, options)).length;
  try {
    // These two options together give exactly the fields that have either decorator.
    if (countWith({ ignoreDecorators: true, excludeExtraneousValues: true }) > 0) return true;
    // On the class itself, they change what happens to a field that has neither.
    return countWith({}) !== 1 || countWith({ strategy: 'excludeAll' }) > 0;
  } catch {
    // The @Transform of a decorated field has thrown.
    return true;
  }
}

/** Hands a field's transforms a symbol, and sees whether a last one, ours, still gets it. */
function probeField(
  { instanceToPlain, Transform }: Transformer,
  type: object,
  key: string,
): boolean {
  const given = Symbol('probe');
  let last: unknown;
  class Probe extends (type as new () => object) {}
  Transform(({ value }) => void (last = value))(Probe.prototype, key);
  try {
    instanceToPlain(Object.assign(Object.create({ constructor: Probe }), { [key]: given }));
  } catch {
    return true;
  }
  if (types.isPromise(last)) last.catch(() => {});
  return last !== given;
}

function probeWorks(transformer: Transformer): boolean {
  class Bare {}
  class Decorated {}
  try {
    transformer.Exclude()(Decorated.prototype, 'secret');
  } catch {
    return false;
  }
  return probe(transformer, Decorated) && !probe(transformer, Bare);
}

/** `null` if it is not installed; `undefined` until it has loaded, or if the probe does not work. */
let loaded: Transformer | null | undefined;
let loading: Promise<void> | undefined;

/** Await it at boot. Until then, every instance of an unlisted class is refused. */
export const loadSerializerRules = (): Promise<void> =>
  (loading ??= import('class-transformer').then(
    (transformer) => void (loaded = probeWorks(transformer) ? transformer : undefined),
    () => void (loaded = null),
  ));

/** Whether the class has `@Exclude` or `@Expose`, or `undefined` if that cannot be told. */
export const hasSerializerRules = (type: object): boolean | undefined =>
  loaded === null ? false : loaded && probe(loaded, type);

/** Limits the cache, since an instance that is used as a dictionary may have any number of keys. */
const MAX_FIELDS = 500;

const transformed = new WeakMap<object, Map<string, boolean>>();

/** The first field of an instance that a `@Transform` would change in a response. */
export function transformedFieldOf(instance: object, type: object): string | undefined {
  if (!loaded) return undefined;
  let known = transformed.get(type);
  if (!known) transformed.set(type, (known = new Map()));
  for (const key of Object.keys(instance)) {
    if (!known.has(key) && known.size < MAX_FIELDS && !(key in Object.prototype))
      known.set(key, probeField(loaded, type, key));
    if (known.get(key)) return key;
  }
  return undefined;
}
