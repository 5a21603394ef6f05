import { VersioningType } from '@nestjs/common';
import type { ProxyRequest } from '../../call/exchange.js';
import { versionOf, type Mount } from '../../call/mount.js';
import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import {
  argumentsOf,
  decoratorOf,
  type Method,
  NEST,
  NEST_ARGUMENT,
  pathsOn,
  read,
} from '../../contract/metadata.js';
import type { Implementation } from '../../nest/container/implementation.js';
import type { Middleware } from '../../nest/middleware/middleware.js';
import type { LocalWay } from '../../options/settings.js';
import type { Versioning } from '../../options/wire-options.js';

/** The decorators that only a real server can serve, each with the reason that the boot log gives. */
const SERVER_ARGUMENTS: Readonly<Record<string, string>> = {
  [NEST_ARGUMENT.next]: 'it takes @Next()',
  [NEST_ARGUMENT.file]: 'it takes an upload',
  [NEST_ARGUMENT.files]: 'it takes uploads',
  [NEST_ARGUMENT.rawBody]: 'it takes @RawBody()',
};

const SERVER_DECORATORS: Readonly<Record<string, string>> = {
  [NEST.sse]: 'it is an event stream',
  [NEST.render]: 'it uses @Render()',
  [NEST.redirect]: 'it uses @Redirect()',
  __fastify_route_config__: 'it uses @RouteConfig()',
  __fastify_route_constraints__: 'it uses @RouteConstraints()',
  __fastify_route_schema__: 'it uses @RouteSchema()',
};

/** Why the method can only be served by a real server, if its decorators give a reason. */
function declaredNeed(type: Contract, { name }: MethodDescriptor): string | undefined {
  const decorators = argumentsOf(type, name).map(([key]) => decoratorOf(key));
  if (decorators.includes(NEST_ARGUMENT.response) && !read(NEST.passthrough, type, name)) {
    return 'it writes to @Res() itself';
  }
  if (read(NEST.host, type)) return 'its controller is bound to a host';
  const handler = (type.prototype as Record<string, Method>)[name]!;
  const paths = [type, handler].flatMap(pathsOn);
  if (paths.some((path) => /:\w+\(/.test(path))) return 'a pattern constrains its path';
  return (
    decorators.map((decorator) => SERVER_ARGUMENTS[decorator]).find(Boolean) ??
    Object.entries(SERVER_DECORATORS).find(([key]) => read(key, handler))?.[1] ??
    // A Fastify decorator that a later version of Nest has added or renamed.
    Reflect.getMetadataKeys(handler)
      .map(String)
      .filter((key) => /^_+fastify/i.test(key))
      .map((key) => `it has the metadata ${key}`)[0]
  );
}

/** One method of one implementation, with the options that bear on how it is reached. */
export interface LocalRoute {
  readonly implementation: Implementation;
  readonly method: MethodDescriptor;
  readonly way: LocalWay;
  readonly mount: Mount;
}

/** The middleware that comes before a route on the server. */
export interface RouteMiddleware {
  /** Local calls must pass these. */
  readonly runs: readonly Middleware[];
  /** Local calls cannot pass these, because the server does not have the route. */
  readonly skipped: readonly Middleware[];
}

export interface Routing extends RouteMiddleware {
  readonly way: LocalWay;
  /** Why a method goes the `'http'` way although it was not asked to. */
  readonly reason?: string;
  /** For the boot log: what a typical call passes on its way to the route. */
  readonly passes: readonly string[];
}

/** Chooses how a route's local calls run, and lists the middleware that applies to them. */
export function chooseRouting(
  { implementation, method, way, mount }: LocalRoute,
  around: RouteMiddleware,
  versioning: Versioning | undefined,
): Routing {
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
