import { VersioningType } from '@nestjs/common';
import type { ProxyRequest } from '../../call/exchange.js';
import { versionOf, type Mount } from '../../call/mount.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import type { Implementation } from '../../nest/container/implementation.js';
import type { Middleware } from '../../nest/middleware/middleware.js';
import type { LocalWay } from '../../options/settings.js';
import type { Versioning } from '../../options/wire-options.js';
import { declaredNeed } from './needs-server.js';

/** One method of one implementation, with the options that bear on how it is reached. */
export interface LocalRoute {
  readonly implementation: Implementation;
  readonly method: MethodDescriptor;
  readonly way: LocalWay;
  readonly mount: Mount;
}

/** The middleware that comes before a route on the server. */
export interface Surroundings {
  /** Local calls must pass these. */
  readonly runs: readonly Middleware[];
  /** Local calls cannot pass these, because the server does not have the route. */
  readonly skipped: readonly Middleware[];
}

export interface Verdict extends Surroundings {
  readonly way: LocalWay;
  /** Why a method goes the `'http'` way although it was not asked to. */
  readonly reason?: string;
  /** The descriptions of what runs before the route for an ordinary call. */
  readonly passes: readonly string[];
}

/** Chooses how a route's local calls run, and lists the middleware that applies to them. */
export function verdictOn(
  { implementation, method, way, mount }: LocalRoute,
  around: Surroundings,
  versioning: Versioning | undefined,
): Verdict {
  const { verb, paths, parameters } = method;
  const hasBody = parameters.some(({ role }) => role === 'body');
  const samples = paths.map(
    ({ parts }) =>
      mount.prefix + parts.map((part) => (typeof part === 'string' ? part : '1')).join('') || '/',
  );
  const coversRoute = ({ covers, bodiesOnly }: Middleware): boolean =>
    (hasBody || !bodiesOnly) && samples.some((path) => covers(verb, path));
  const runs = around.runs.filter(
    ({ concerns }) =>
      !concerns || paths.some(({ source }) => concerns(verb, mount.prefix + source)),
  );
  const skipped = around.skipped.filter(coversRoute);
  const covering = runs.filter(coversRoute);
  const passes = [...new Set(covering.map(({ description }) => description))];
  if (way !== 'pipeline') return { way, runs, skipped, passes };
  const custom = versioning?.type === VersioningType.CUSTOM && versionOf(method, versioning);
  const forcing = covering.find(({ needsHttp }) => needsHttp);
  const reason =
    declaredNeed(implementation.type, method) ??
    (forcing && `${forcing.description} works on the bytes of the answer`) ??
    (custom ? 'a custom extractor picks its version' : undefined);
  return { way: reason ? 'http' : way, ...(reason && { reason }), runs, skipped, passes };
}

/** The first of `middleware` that gets this request. */
export function firstToSee(
  middleware: readonly Middleware[],
  { method, body }: ProxyRequest,
  target: string,
): Middleware | undefined {
  if (middleware.length === 0) return undefined;
  const mark = target.indexOf('?');
  const path = mark < 0 ? target : target.slice(0, mark);
  return middleware.find(
    ({ covers, bodiesOnly }) => (!bodiesOnly || body !== undefined) && covers(method, path),
  );
}

export const skippedWarning = (contract: string, { name }: Middleware): string =>
  `${contract}: its implementation is a provider and has no route, so the server's middleware ` +
  `"${name}" does not run for it; list it in "controllers", or add the name to ignoreMiddleware`;
