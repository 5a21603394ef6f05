import { Readable } from 'node:stream';
import type { Binding, Step } from '../call/binding.js';
import type { Interceptor, ProxyRequest } from '../call/exchange.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { TokenProvider } from '../options/auth-options.js';
import { timeoutOf } from '../options/resilience-options.js';
import { TokenCache, type Credential, type TokenFailure } from './token-cache.js';

const signed = (request: ProxyRequest, authorization: string): ProxyRequest => ({
  ...request,
  headers: { ...request.headers, authorization },
});

/** The map is weak, so that the cache of a provider written inline for one call is freed. */
function cacheOf({ runtime, service }: Binding, provider: TokenProvider): TokenCache {
  const all = runtime.shared(TokenCache, () => new WeakMap<object, Map<string, TokenCache>>());
  const byService = all.get(provider) ?? new Map<string, TokenCache>();
  const cache = byService.get(service) ?? new TokenCache(provider, service);
  all.set(provider, byService.set(service, cache));
  return cache;
}

function withProvider(binding: Binding, provider: TokenProvider): Interceptor {
  const cache = cacheOf(binding, provider);
  const limit = timeoutOf(binding.options);

  /** A call that is cancelled stops waiting; the fetch goes on for the others. */
  async function wait({ cancellation }: ProxyRequest): Promise<Credential> {
    const outcome = await new Promise<Credential | TokenFailure>((resolve, reject) => {
      if (cancellation?.cancelled) return reject(cancellation.reason);
      cancellation?.on(reject);
      void cache.fetch(limit).then((fetched) => {
        cancellation?.off(reject);
        resolve(fetched);
      });
    });
    if (typeof outcome === 'function') throw outcome(binding.method.label);
    return outcome;
  }

  return async (request, next) => {
    const first = cache.current ?? (await wait(request));
    const response = await next(signed(request, first.header));
    if (response.status !== 401) return response;
    cache.discard(first);
    if (request.body instanceof Readable) return response;
    if (response.body instanceof Readable) response.body.destroy();
    const second = cache.current ?? (await wait(request));
    return next(signed(request, second.header));
  };
}

/** Makes a test of whether a call's arguments set `authorization`, if the method's can. */
function statedBy({
  parameters,
}: MethodDescriptor): ((args: readonly unknown[]) => boolean) | undefined {
  const isIt = (name: string, value: unknown): boolean =>
    name.toLowerCase() === 'authorization' && value !== undefined && value !== null;
  const able = parameters.filter(({ role, key }) => role === 'headers' && (!key || isIt(key, '')));
  if (able.length === 0) return undefined;
  return (args) =>
    able.some(({ key, index }) =>
      key
        ? isIt(key, args[index])
        : Object.entries(args[index] ?? {}).some(([name, value]) => isIt(name, value)),
    );
}

/** Sets `authorization`. It replaces a configured or propagated one, and yields to an argument. */
export const authStep: Step = (binding) => {
  const { auth } = binding.options;
  if (!auth) return undefined;
  const fixed =
    (header: string): Interceptor =>
    (request, next) =>
      next(signed(request, header));
  const sign =
    auth.bearer === undefined
      ? fixed(`Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString('base64')}`)
      : typeof auth.bearer === 'string'
        ? fixed(`Bearer ${auth.bearer}`)
        : withProvider(binding, auth.bearer);
  const stated = statedBy(binding.method);
  if (!stated) return sign;
  return (request, next) => (stated(request.call.args) ? next(request) : sign(request, next));
};
