// Finds class-transformer's @Exclude and @Expose through its public API. Its metadata store is
// private, and a bundle may hold another build of it than a deep import would find.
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

let test: ((type: object) => boolean) | undefined;
let loading: Promise<void> | undefined;

/** Await it at boot. Until then, every instance of an unlisted class is refused. */
export const loadSerializerRules = (): Promise<void> =>
  (loading ??= import('class-transformer').then(
    (transformer) => {
      if (probeWorks(transformer)) test = (type) => probe(transformer, type);
    },
    () => {
      test = () => false;
    },
  ));

/** Whether the class has `@Exclude` or `@Expose`, or `undefined` if that cannot be told. */
export const hasSerializerRules = (type: object): boolean | undefined => test?.(type);
