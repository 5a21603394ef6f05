import { Readable } from 'node:stream';
import type { Binding, Step } from '../call/binding.js';
import { discard } from '../call/errors/outcome.js';
import type { Interceptor, ProxyRequest } from '../call/exchange.js';
import { wait } from '../call/wait.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { TokenProvider } from '../options/auth-options.js';
import { timeoutOf } from '../options/resilience-options.js';
import { TokenCache, type Credential } from './token-cache.js';

const authorized = (request: ProxyRequest, authorization: string): ProxyRequest => ({
  ...request,
  headers: { ...request.headers, authorization },
});

function withProvider(
  { service, method, options, runtime }: Binding,
  provider: TokenProvider,
): Interceptor {
  // The map is weak, so that the cache of a provider written inline for one call is freed.
  const caches = runtime.shared(`tokens ${service}`, () => new WeakMap<object, TokenCache>());
  if (!caches.has(provider)) caches.set(provider, new TokenCache(provider, service));
  const cache = caches.get(provider)!;
  const limit = timeoutOf(options);

  /** A call that is cancelled stops waiting; the fetch goes on for the others. */
  async function fetchFor({ cancellation }: ProxyRequest): Promise<Credential> {
    if (cancellation?.cancelled) throw cancellation.reason;
    const fetching = cache.fetch(limit);
    await wait(Infinity, cancellation, (wake) => void fetching.then(wake));
    const outcome = await fetching;
    if (typeof outcome === 'function') throw outcome(method.label);
    return outcome;
  }

  return async (request, next) => {
    const first = cache.current ?? (await fetchFor(request));
    const response = await next(authorized(request, first.header));
    if (response.status !== 401) return response;
    cache.discard(first);
    if (request.body instanceof Readable) return response;
    discard(response);
    const second = cache.current ?? (await fetchFor(request));
    return next(authorized(request, second.header));
  };
}

/** Tests whether a call's arguments set `authorization`. Nothing, if no parameter could. */
function statedBy({
  parameters,
}: MethodDescriptor): ((args: readonly unknown[]) => boolean) | undefined {
  const isIt = (name: string, value: unknown): boolean =>
    name.toLowerCase() === 'authorization' && value !== undefined && value !== null;
  const candidates = parameters.filter(
    ({ role, key }) => role === 'headers' && (!key || isIt(key, '')),
  );
  if (candidates.length === 0) return undefined;
  return (args) =>
    candidates.some(({ key, index }) =>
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
      next(authorized(request, header));
  const authorize =
    auth.bearer === undefined
      ? fixed(`Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString('base64')}`)
      : typeof auth.bearer === 'string'
        ? fixed(`Bearer ${auth.bearer}`)
        : withProvider(binding, auth.bearer);
  const stated = statedBy(binding.method);
  if (!stated) return authorize;
  return (request, next) => (stated(request.call.args) ? next(request) : authorize(request, next));
};
