// What may see a request before its route does, and which requests it gets.
import { match } from 'path-to-regexp';
import { processWide } from '../../contract/process-wide.js';
import { attempt } from '../../protocol/kind-of.js';

/** By identity, not by name. Whatever is not in here counts as the app's, and runs. */
const marked = processWide('own-handlers.1', () => new WeakSet<object>());

/** Express's layers that hold a body parser which Nest has made, by itself or for `useBodyParser()`. */
export const parserLayers = new WeakMap<object, string>();

/** Express's layers after which Nest's routes follow. */
export const lastLayers = new WeakSet<object>();

/** Marks a function, layer or parser as Nest's or ours, so that a local call can do without it. */
export function skippable<T extends object>(handler: T): T {
  marked.add(handler);
  return handler;
}

export const isSkippable = (handler: object): boolean => marked.has(handler);

/** Something on the app's server that may see a request before its route does. */
export interface Middleware {
  /** The name that `ignoreMiddleware` knows it by. What Nest has mounted has none: it always runs. */
  readonly name: string | undefined;
  /** What the log calls it. */
  readonly description: string;
  /** Whether it gets this request. True when that cannot be told. */
  readonly covers: (verb: string, path: string) => boolean;
  /** Whether it could cover any request for this route. If not, calls need not ask `covers`. */
  readonly concerns?: (verb: string, route: string) => boolean;
  /** A body parser, which a request without a body can skip. */
  readonly bodiesOnly?: boolean;
  /** It works on the bytes of the answer, so only the `'http'` way can run it. */
  readonly needsHttp?: boolean;
}

export const always = (): boolean => true;

/** Whether a path falls under a middleware's pattern. */
export function pathMatcher(pattern: string, exact: boolean): (path: string) => boolean {
  const modern = pattern
    .replace(/\/(\*|\(\.\*\)|\+|\{\*\w+\}|\*\w+)\/?$/, '{/*rest}')
    .replace(/\/$/, '');
  const matches = attempt(() => match(modern, { end: exact, decode: false }));
  if (!matches) return always;
  return (path) => {
    if (matches(path) !== false) return true;
    try {
      return path.includes('%') && matches(decodeURI(path)) !== false;
    } catch {
      return true;
    }
  };
}

const ONE_SEGMENT = /^:?[\w-]*$/;

/** False only if no path can fit both patterns. */
export function mayOverlap(route: string, pattern: string, exact: boolean): boolean {
  const segments = (path: string): string[] => path.toLowerCase().replace(/\/$/, '').split('/');
  const ours = segments(route);
  const theirs = segments(pattern.startsWith('/') ? pattern : `/${pattern}`);
  for (const [index, other] of theirs.entries()) {
    const segment = ours[index];
    if (!ONE_SEGMENT.test(other) || !ONE_SEGMENT.test(segment ?? '')) return true;
    if (segment === undefined) return false;
    if (segment !== other && !segment.startsWith(':') && !other.startsWith(':')) return false;
  }
  return !exact || ours.length === theirs.length;
}

/** The requests that something mounted for one verb (or for all) and one pattern gets. */
export function scopeOf(
  only: string | undefined,
  pattern: string,
  exact: boolean,
): Required<Pick<Middleware, 'covers' | 'concerns'>> {
  const matches = pathMatcher(pattern, exact);
  const takes = (verb: string): boolean =>
    only === undefined || only === 'ALL' || only === verb || (only === 'GET' && verb === 'HEAD');
  return {
    covers: (verb, path) => takes(verb) && matches(path),
    concerns: (verb, route) => takes(verb) && mayOverlap(route, pattern, exact),
  };
}
