// A store such as Redis keeps JSON, so `CacheInterceptor` would answer with a date as text. Here the
// typed form of what it stores goes under a second key. `trackBy` and the app's keys are untouched.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash } from 'node:crypto';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { defer, mergeAll, mergeMap, Observable, of } from 'rxjs';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { UnkeptTypes } from '../../protocol/keep-types/annotation.js';
import { fromTypedItem, typedItem } from '../../protocol/keep-types/typed-json.js';
import { requireMethods } from '../patches/wrap-method.js';

interface Cache {
  get(key: unknown): Promise<unknown>;
  set(key: unknown, value: unknown, ...ttl: unknown[]): Promise<unknown>;
  del(key: unknown): Promise<unknown>;
}

interface CacheInterceptor extends NestInterceptor {
  cacheManager: Cache;
}

/** One run of an interceptor for a request with `keepTypes`. */
interface Lookup {
  readonly interceptor: object;
  readonly context: ExecutionContext;
  /** The key that is to count as a miss. */
  readonly skip: string | undefined;
  readonly hits: { key: string; value: unknown; typed: boolean }[];
}

const SUFFIX = '#x-rest-proxy-keep';
const lookups = new AsyncLocalStorage<Lookup>();
const wrapped = new WeakSet<Cache>();

/** Ties the second entry to the first, so that the app's own `del(key)` and `set(key)` still work. */
const stampOf = (value: unknown): string =>
  createHash('sha1')
    .update(
      JSON.stringify(value, (_key, field) => (typeof field === 'bigint' ? `${field}` : field)) ??
        '',
    )
    .digest('base64');

function typedEntry(value: unknown): string | undefined {
  try {
    const item = typedItem(value);
    return JSON.stringify([stampOf(value), item]);
  } catch (error) {
    if (error instanceof UnkeptTypes) return undefined;
    throw error;
  }
}

function keepingTypes(cache: Cache): Cache {
  const overrides: Omit<Cache, 'del'> = {
    async get(key) {
      const lookup = lookups.getStore();
      if (!lookup || typeof key !== 'string') return cache.get(key);
      if (key === lookup.skip) return undefined;
      const [plain, entry] = await Promise.all([cache.get(key), cache.get(key + SUFFIX)]);
      if (plain === undefined || plain === null) return plain;
      const [stamp, item] = typeof entry === 'string' ? (JSON.parse(entry) as unknown[]) : [];
      const typed = stamp === stampOf(plain);
      // A store in memory gives the object itself, whose class a serializer further out may need.
      const value = !typed || plain === (await cache.get(key)) ? plain : fromTypedItem(item);
      lookup.hits.push({ key, value, typed });
      return value;
    },
    async set(key, value, ...ttl) {
      if (typeof key !== 'string') return cache.set(key, value, ...ttl);
      const entry = lookups.getStore() && typedEntry(value);
      // An older typed form must go: its stamp still fits if only a Map or a Set has changed.
      const [stored] = await Promise.all([
        cache.set(key, value, ...ttl),
        entry ? cache.set(key + SUFFIX, entry, ...ttl) : cache.del(key + SUFFIX),
      ]);
      return stored;
    },
  };
  const proxy = new Proxy(cache, {
    get: (target, name) =>
      name === 'get' || name === 'set' ? overrides[name] : Reflect.get(target, name),
  });
  wrapped.add(proxy);
  return proxy;
}

/** Any two of its members will do: we cannot import the package, and one may have been renamed. */
export const isCacheInterceptor = (interceptor: object): boolean =>
  ['trackBy', 'isRequestCacheable', 'cacheManager'].filter((name) => name in interceptor).length >
  1;

export function patchCacheInterceptor(owner: object): void {
  const { intercept } = owner as CacheInterceptor;

  /**
   * An entry with no typed form is still returned, since a subclass may read keys for other ends. If
   * it turns out to be the answer, the interceptor runs again, and that key counts as a miss.
   */
  function answer(
    interceptor: CacheInterceptor,
    context: ExecutionContext,
    next: CallHandler,
    skip?: string,
  ): Observable<unknown> {
    const lookup: Lookup = { interceptor, context, skip, hits: [] };
    let handled = false;
    const handle = (): Observable<unknown> => ((handled = true), next.handle());
    const results = defer(async () => intercept.call(interceptor, context, { handle })).pipe(
      mergeAll(),
      mergeMap((result) => {
        const hit = lookup.hits.findLast(({ value }) => value === result) ?? lookup.hits.at(-1);
        const untyped = !handled && skip === undefined && hit?.typed === false;
        return untyped ? answer(interceptor, context, next, hit.key) : of(result);
      }),
    );
    return new Observable((subscriber) => lookups.run(lookup, () => results.subscribe(subscriber)));
  }

  function patched(this: CacheInterceptor, context: ExecutionContext, next: CallHandler): unknown {
    const typed = context.getArgByIndex(0)?.headers?.[KEEP_HEADER] !== undefined;
    if (typed)
      requireMethods(this.cacheManager, 'CacheInterceptor.cacheManager', 'get', 'set', 'del');
    if (this.cacheManager && !wrapped.has(this.cacheManager))
      this.cacheManager = keepingTypes(this.cacheManager);
    // A class and its subclass may both be patched.
    const running = lookups.getStore();
    if (!typed || (running?.interceptor === this && running.context === context))
      return intercept.call(this, context, next);
    return Promise.resolve(answer(this, context, next));
  }
  Object.assign(owner, { intercept: patched });
}
