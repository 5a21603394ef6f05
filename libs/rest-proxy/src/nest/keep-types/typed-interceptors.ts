// Two of Nest's own interceptors lose types. They are changed when a route first gets a request
// with `keepTypes`, and are known by their members, since their packages are not ours to import.
import { createHash } from 'node:crypto';
import type { ExecutionContext } from '@nestjs/common';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { remember } from '../../protocol/keep-types/transformed.js';
import { fromTypedItem, typedItem } from '../../protocol/keep-types/typed-json.js';
import { wrapMethod } from '../patches/wrap-method.js';

interface Cache {
  get(key: unknown): Promise<unknown>;
  set(key: unknown, value: unknown, ...ttl: unknown[]): Promise<unknown>;
}

const SUFFIX = '#x-rest-proxy-keep';
const taught = new WeakSet<object>();

const stampOf = (value: unknown): string =>
  createHash('sha1')
    .update(
      JSON.stringify(value, (_key, field) => (typeof field === 'bigint' ? `${field}` : field)) ??
        '',
    )
    .digest('base64');

/**
 * A store such as Redis keeps JSON, so the typed form goes under a second key. It counts only
 * while the first holds the same result, so the app's own `del(key)` and `set(key)` still work.
 */
function keepingTypes(cache: Cache): Cache {
  const plainKey = (key: unknown): string | undefined =>
    typeof key === 'string' && key.endsWith(SUFFIX) ? key.slice(0, -SUFFIX.length) : undefined;
  const overrides: Cache = {
    async get(key) {
      const first = plainKey(key);
      if (first === undefined) return cache.get(key);
      const [plain, entry] = await Promise.all([cache.get(first), cache.get(key)]);
      if (plain === undefined || plain === null || typeof entry !== 'string') return undefined;
      const [stamp, item] = JSON.parse(entry) as [string, unknown];
      if (stamp !== stampOf(plain)) return undefined;
      // A store in memory gives the object itself, whose class a serializer further out may need.
      return plain === (await cache.get(first)) ? plain : fromTypedItem(item);
    },
    async set(key, value, ...ttl) {
      const first = plainKey(key);
      if (first === undefined) return cache.set(key, value, ...ttl);
      const entry = JSON.stringify([stampOf(value), typedItem(value)]);
      return Promise.all([cache.set(first, value, ...ttl), cache.set(key, entry, ...ttl)]);
    },
  };
  return new Proxy(cache, {
    get: (target, name) =>
      name === 'get' || name === 'set' ? overrides[name] : Reflect.get(target, name),
  });
}

export function patchInterceptor(interceptor: object): void {
  if (taught.has(interceptor)) return;
  taught.add(interceptor);
  if ('transformToPlain' in interceptor) {
    wrapMethod(interceptor, 'serialize', (serialize, [result]) => {
      const plain = serialize();
      remember(result, plain);
      return plain;
    });
  }
  if ('trackBy' in interceptor && 'cacheManager' in interceptor) {
    interceptor.cacheManager = keepingTypes(interceptor.cacheManager as Cache);
    wrapMethod(interceptor, 'trackBy', (track, [context]) => {
      const typed =
        (context as ExecutionContext).getArgByIndex(0)?.headers?.[KEEP_HEADER] !== undefined;
      return typed ? Promise.resolve(track()).then((key) => key && `${key}${SUFFIX}`) : track();
    });
  }
}
