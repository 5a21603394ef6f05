import { RequestMethod, type HttpServer } from '@nestjs/common';
import { match } from 'path-to-regexp';

/** Something on the app's server that may see a request before its route does. */
export interface Middleware {
  /** The name that `ignoreMiddleware` knows it by. Nest middleware has none: it always runs. */
  readonly name: string | undefined;
  readonly description: string;
  /** When in doubt, it says yes. */
  readonly covers: (verb: string, path: string) => boolean;
}

export const always = (): boolean => true;

/** Whether a path falls under a middleware's pattern. */
export function pathMatcher(pattern: string, exact: boolean): (path: string) => boolean {
  const modern = pattern
    .replace(/\/(\*|\(\.\*\)|\+|\{\*\w+\}|\*\w+)\/?$/, '{/*rest}')
    .replace(/\/$/, '');
  try {
    const matches = match(modern, { end: exact, decode: false });
    return (path) =>
      matches(path) !== false || (path.includes('%') && matches(decodeURI(path)) !== false);
  } catch {
    return always;
  }
}

/** Collects what `MiddlewareConsumer` binds on this adapter from now on. */
export function recordNestMiddleware(adapter: HttpServer): Middleware[] {
  const bound: Middleware[] = [];
  const createFactory = adapter.createMiddlewareFactory.bind(adapter);
  adapter.createMiddlewareFactory = async (requestMethod) => {
    const mount = await createFactory(requestMethod);
    const only: string | undefined = RequestMethod[requestMethod];
    return (pattern, callback) => {
      const matches = pathMatcher(
        pattern.replace(/\$$/, ''),
        only !== undefined || pattern.endsWith('$'),
      );
      const verbs =
        only === undefined || only === 'ALL' ? undefined : [only, only === 'GET' && 'HEAD'];
      bound.push({
        name: undefined,
        description: `Nest middleware is bound to ${pattern}`,
        covers: (verb, path) => (verbs?.includes(verb) ?? true) && matches(path),
      });
      return mount(pattern, callback);
    };
  };
  return bound;
}
