import { NEST, read } from '../../contract/metadata.js';

type Intercept = (this: object, context: object) => Promise<unknown>;

/** As Nest wrote it, or as a bundler has renamed it. */
const NESTS_OWN = /^class(\s+(_?MixinInterceptor\S*|[\w$]{1,2}))?\s*(\{|extends\b)/;

const fields = new WeakMap<object, string | undefined>();

/** A dry run, which fails as soon as the interceptor has shown its field. */
function rehearse(intercept: Intercept, self: object, request: object): void {
  const http = { getRequest: () => request, getResponse: () => ({}) };
  Promise.resolve(intercept.call(self, { switchToHttp: () => http })).catch(() => {});
}

function stop(): never {
  throw new Error('Only a dry run');
}

function multerField(intercept: Intercept): unknown {
  let field: unknown;
  const named = (name: unknown): never => ((field = name), stop());
  rehearse(intercept, { multer: { single: named, array: named } }, {});
  return field;
}

/** This one shows its fields only to a `Map`, between two calls that it makes on the request. */
function fastifyField(intercept: Intercept): unknown {
  const names: unknown[] = [];
  const { set } = Map.prototype;
  const request = {
    raw: { destroyed: true, unpipe(): void {} },
    isMultipart: (): boolean =>
      Reflect.set(Map.prototype, 'set', function (this: unknown, key: unknown, value: unknown) {
        names.push(key);
        return set.call(this, key, value);
      }),
    parts: stop,
  };
  try {
    rehearse(intercept, { options: {} }, request);
  } finally {
    Reflect.set(Map.prototype, 'set', set);
  }
  return names.length === 1 ? names[0] : undefined;
}

function fieldOf(interceptor: object): string | undefined {
  if (!fields.has(interceptor)) {
    const intercept = (interceptor as { prototype?: { intercept?: Intercept } }).prototype
      ?.intercept;
    // No interceptor but Nest's own is ever run here.
    const source = NESTS_OWN.test(String(interceptor)) ? String(intercept) : '';
    const probe = /this\.multer\.(single|array)\(/.test(source)
      ? multerField
      : /processMultipart|this\.options,\s*this\.storage\)/.test(source) && fastifyField;
    const field = probe && probe(intercept!);
    fields.set(interceptor, typeof field === 'string' ? field : undefined);
  }
  return fields.get(interceptor);
}

/** The name given to a handler's `FileInterceptor` or `FilesInterceptor`, which keep it to themselves. */
export const uploadFieldOf = (...owners: object[]): string | undefined =>
  owners
    .flatMap((owner) => read<object[]>(NEST.interceptors, owner) ?? [])
    .map(fieldOf)
    .find((field) => field !== undefined);
