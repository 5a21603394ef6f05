// Finds class-transformer's @Exclude and @Expose through its public API. Its metadata store is
// private, and a bundle may hold another build of it than a deep import would find.
type Transformer = typeof import('class-transformer');

const PROBE = 'restProxyProbe';

function probe({ instanceToPlain }: Transformer, prototype: object): boolean {
  const keysWith = (options: object): string[] =>
    Object.keys(instanceToPlain(Object.assign(Object.create(prototype), { [PROBE]: 1 }), options));
  try {
    // These two options together give exactly the fields that have either decorator.
    const onFields = keysWith({ ignoreDecorators: true, excludeExtraneousValues: true }).length > 0;
    return onFields || keysWith({}).length !== 1 || keysWith({ strategy: 'excludeAll' }).length > 0;
  } catch {
    // Only the @Transform of such a field can have run.
    return true;
  }
}

function probeWorks(transformer: Transformer): boolean {
  class Bare {}
  class Decorated {}
  transformer.Exclude()(Decorated.prototype, 'secret');
  return probe(transformer, Decorated.prototype) && !probe(transformer, Bare.prototype);
}

let test: ((prototype: object) => boolean) | undefined;
let loading: Promise<void> | undefined;

/** Await it at boot. Until then, every instance of an unlisted class is refused. */
export const loadSerializerRules = (): Promise<void> =>
  (loading ??= import('class-transformer').then(
    (transformer) => {
      if (probeWorks(transformer)) test = (prototype) => probe(transformer, prototype);
    },
    () => {
      test = () => false;
    },
  ));

/** Whether the class has `@Exclude` or `@Expose`, or `undefined` if that cannot be told. */
export const hasSerializerRules = (prototype: object): boolean | undefined => test?.(prototype);
