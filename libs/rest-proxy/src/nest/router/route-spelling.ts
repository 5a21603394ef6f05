import type { HttpServer } from '@nestjs/common';
import { spellFor } from '../../contract/path-template.js';
import { processWide } from '../../contract/process-wide.js';

/** Contracts' routes with characters that Express and Fastify would read differently. */
const unusual = processWide('unusual-routes.1', () => new Set<string>());

/** Says that a route, without any prefix, is a contract's, and should read the same on both platforms. */
export function makePortable(route: string): void {
  if (/\\[^/]|::|[^!-~]|:\w+[^\w./-]|:"/.test(route)) unusual.add(route);
}

/** Spells paths for the platform. The adapter is not told whose a path is, so its end must show. */
export function respellRoutes(adapter: HttpServer): void {
  const platform = adapter.getType();
  const normalize = adapter.normalizePath?.bind(adapter) ?? ((path: string): string => path);
  adapter.normalizePath = (path: string): string => {
    const route = [...unusual].find((each) => path.endsWith(each));
    if (route) return normalize(path.slice(0, -route.length) + spellFor(platform, route));
    // Fastify refuses a named wildcard, and Express wants one.
    return normalize(platform === 'fastify' ? path.replace(/\/\*\w+$/, '/*') : path);
  };
}
