// Everything that the callee does for a request to a contract's route, in order:
//
//   the server     1. answers a client that asks about `keepTypes`   keep-types/serve-types.ts
//   the router     2. hides an `@Internal()` route                   internal/
//                  3. keeps a raw body from Fastify's parsers        nest/adapter/fastify-raw-bodies.ts
//   a guard        4. `requestPreparer`
//   interceptors   5. `outer`, then the method's own, then 6. `inner`
//   the pipes, and then
//   the handler    7. `createHandler`, which calls the method
//   the adapter    8. names the result's type in a header            nest/adapter/prepare-adapter.ts
//
// The first three and the last are installed once for an app, by the constructors of its guards.
import {
  StreamableFile,
  type ExecutionContext,
  type NestInterceptor,
  type Type,
} from '@nestjs/common';
import { map } from 'rxjs';
import type { ClientOptions } from '../call/client-options.js';
import { answerOf } from '../contract/compile-result.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import {
  argumentsOf,
  NEST,
  NEST_ARGUMENT,
  read,
  type Method,
  type RouteArgument,
} from '../contract/metadata.js';
import type { Served } from '../contract/served.js';
import { CONTRACT_RESPONSE } from '../nest/adapter/prepare-adapter.js';
import type { Enhancers } from '../nest/container/enhancer-instances.js';
import { patchInterceptor } from '../nest/keep-types/typed-interceptors.js';
import type { QueryFormats } from '../options/wire-options.js';
import { isOurClient, KEEP_HEADER } from '../protocol/headers.js';
import { restoreArguments, typeKeeper, varyByTypes } from './keep-types/serve-types.js';
import { planCoercion } from './request/coerce-arguments.js';
import { falseKeeper } from './request/keep-false.js';
import { normaliseRequest, restoreLongLists } from './request/normalise-request.js';
import { formInterceptor, nameUploads } from './request/serve-forms.js';
import { bodyKindOf, rawBodyInterceptor, wholeBodyType } from './request/serve-raw-body.js';
import { declaredErrorInterceptor } from './response/serve-errors.js';
import { eventsInterceptor, expectEvents, eventsWithTrailer } from './response/serve-events.js';
import { iterateValues, linesInterceptor } from './response/serve-lines.js';

export type Prepare = (context: ExecutionContext) => boolean | Promise<boolean>;

/** Step 4: makes the request look the same on each platform, and restores the types in it. */
export function requestPreparer(
  { method, keepsTypes }: Served,
  controller: Type,
  { pipes, interceptors }: Enhancers,
): Prepare {
  const types = read<unknown[]>(NEST.parameterTypes, controller.prototype, method.name) ?? [];
  const keepFalse = falseKeeper(method, types, pipes);
  const parameters = argumentsOf(controller, method.name).map(([, parameter]) => parameter);
  const shared = pipes.filter((pipe) => !parameters.some((each) => each.pipes?.includes(pipe)));
  const pipesOf = (index: number): unknown[] => [
    ...shared,
    ...(parameters.find((each) => each.index === index)?.pipes ?? []),
  ];
  const readsQuery = method.parameters.some(({ role }) => role === 'query');
  let keepTypes: ReturnType<typeof typeKeeper> | undefined;

  return (context) => {
    const [request, response] = context.getArgs();
    if (!method.asIs) normaliseRequest(request, method);
    else if (!isOurClient(request.headers)) return true;
    else if (method.sse) expectEvents(context);
    if (readsQuery) restoreLongLists(request);
    response[CONTRACT_RESPONSE] = true;
    const flags = keepFalse && request.url.includes('false') ? keepFalse(request) : undefined;
    let body: Promise<void> | undefined;
    if (request.headers[KEEP_HEADER] !== undefined) {
      if (!keepTypes) interceptors.forEach(patchInterceptor);
      body = (keepTypes ??= typeKeeper(method, types, pipesOf))(context);
    } else if (keepsTypes) varyByTypes(response);
    return flags || body ? Promise.all([flags, body]).then(() => true) : true;
  };
}

/** Steps 5 and 6. A plain method gets none. */
export function interceptorsFor(
  method: MethodDescriptor,
  contractOptions?: ClientOptions,
): Record<'outer' | 'inner', NestInterceptor[]> {
  const answer = answerOf(method);
  const body = bodyKindOf(method, contractOptions);
  const codecs = method.options?.codecs ?? contractOptions?.codecs;
  // The handler adds their trailer, in step 7.
  if (method.asIs && answer === 'events') return { outer: [], inner: [] };
  const outer = [
    answer === 'lines' && forOurClient(method, linesInterceptor(method)),
    answer === 'events' && eventsInterceptor(method),
    (answer === 'bytes' || answer === 'file') && forOurClient(method, bytesAsFile),
    method.throws.length > 0 && declaredErrorInterceptor(method),
    body === 'raw' && rawBodyInterceptor(wholeBodyType(method), codecs),
    body === 'uploads' && nameUploads,
  ];
  // By now the method's own interceptor has parsed an upload.
  const inner = [
    !method.asIs && (body === 'form' || body === 'uploads') && formInterceptor(method),
    answer === 'lines' && forOurClient(method, iterateValues),
  ];
  return {
    outer: outer.filter((each) => each !== false),
    inner: inner.filter((each) => each !== false),
  };
}

/**
 * Step 7: the function that Nest calls in the method's place. Where it needs the request, it adds a
 * last parameter for that to `routeArguments`, which the method never sees.
 */
export function createHandler(
  method: MethodDescriptor,
  original: Method,
  routeArguments: Record<string, RouteArgument>,
  arity: number,
  formats: QueryFormats | undefined,
): Method {
  const coercion = method.asIs ? undefined : planCoercion(method, routeArguments, formats);
  const hasBody = method.parameters.some(({ role }) => role === 'body');
  // An interceptor cannot add it: Nest would then report an early error inside the stream, to any client.
  const addsTrailer = method.asIs && method.sse;
  const needsRequest = coercion?.needsRequest || hasBody || addsTrailer;
  const first = Math.max(arity, ...Object.values(routeArguments).map(({ index }) => index + 1));
  if (needsRequest) {
    routeArguments[`${NEST_ARGUMENT.request}:${first}`] = { index: first, pipes: [], hidden: true };
  }

  function handler(this: unknown, ...args: unknown[]): unknown {
    const request = needsRequest ? args.splice(first, 1)[0] : undefined;
    if (hasBody) restoreArguments(method, args, request);
    coercion?.apply(args, request);
    if (addsTrailer) return eventsWithTrailer(() => original.apply(this, args), request, method);
    return original.apply(this, args);
  }
  // Another decorator may have left a function of another name, which Swagger puts in its document.
  return Object.defineProperty(handler, 'name', { value: (method.asIs ? original : method).name });
}

/** On an `asIs` method, makes the interceptor run only for requests from our own client. */
function forOurClient({ asIs }: MethodDescriptor, interceptor: NestInterceptor): NestInterceptor {
  if (!asIs) return interceptor;
  return {
    ...interceptor,
    intercept: (context, next) =>
      isOurClient(context.getArgByIndex(0)?.headers ?? {})
        ? interceptor.intercept(context, next)
        : next.handle(),
  };
}

/** For `@Returns(Buffer)`. Nest on Express would write the bytes as a list of numbers in JSON. */
const bytesAsFile: NestInterceptor = {
  intercept: (_context, next) =>
    next
      .handle()
      .pipe(map((body) => (body instanceof Uint8Array ? new StreamableFile(body) : body))),
};
