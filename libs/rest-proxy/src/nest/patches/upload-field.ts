// Nest's upload interceptors keep their field's name in a closure. A dry run makes them show it.
import { NEST, read, readOwn } from '../../contract/metadata.js';

type Intercept = (this: object, context: object) => Promise<unknown>;

function dryRun(intercept: Intercept, self: object, request: object): void {
  const http = { getRequest: () => request, getResponse: () => ({}) };
  // It fails as soon as the interceptor has shown its field.
  (async () => intercept.call(self, { switchToHttp: () => http }))().catch(() => {});
}

function stop(): never {
  throw new Error('Only a dry run');
}

function multerField(intercept: Intercept): unknown {
  let field: unknown;
  const named = (name: unknown): never => ((field = name), stop());
  dryRun(intercept, { multer: { single: named, array: named } }, {});
  return field;
}

/**
 * Fastify's interceptor only puts its fields into a private `Map`, between its calls of `isMultipart()`
 * and `parts()`. So `Map.prototype.set` is replaced for that stretch, in which no other code runs.
 */
function fastifyField(intercept: Intercept): unknown {
  const names: unknown[] = [];
  const { set } = Map.prototype;
  const restore = (): boolean => Reflect.set(Map.prototype, 'set', set);
  const request = {
    raw: { destroyed: true, unpipe(): void {} },
    isMultipart: (): boolean =>
      Reflect.set(Map.prototype, 'set', function (this: unknown, key: unknown, value: unknown) {
        names.push(key);
        return set.call(this, key, value);
      }),
    parts: (): never => (restore(), stop()),
  };
  dryRun(intercept, { options: {} }, request);
  restore();
  return names.length === 1 ? names[0] : undefined;
}

/** Nest's interceptors are known by the options that they inject, so that none of the app's is run. */
const PROBES = new Map<unknown, (intercept: Intercept) => unknown>([
  ['MULTER_MODULE_OPTIONS', multerField],
  ['MULTIPART_MODULE_OPTIONS', fastifyField],
]);

const fields = new WeakMap<object, string | undefined>();

function fieldOf(interceptor: object): string | undefined {
  if (!fields.has(interceptor)) {
    const injected = readOwn<{ param: unknown }[]>(NEST.injected, interceptor) ?? [];
    const probe = injected.map(({ param }) => PROBES.get(param)).find(Boolean);
    const field = probe?.(Reflect.get(interceptor, 'prototype').intercept);
    fields.set(interceptor, typeof field === 'string' ? field : undefined);
  }
  return fields.get(interceptor);
}

/** The name given to a handler's `FileInterceptor` or `FilesInterceptor`. */
export const uploadFieldOf = (...owners: object[]): string | undefined =>
  owners
    .flatMap((owner) => read<object[]>(NEST.interceptors, owner) ?? [])
    .map(fieldOf)
    .find((field) => field !== undefined);
