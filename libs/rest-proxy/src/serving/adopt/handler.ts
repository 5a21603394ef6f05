import type { MethodDescriptor } from '../../contract/descriptor.js';
import { NEST_ARGUMENT, type Method, type RouteArgument } from '../../contract/metadata.js';
import type { QueryFormats } from '../../options/wire-options.js';
import { planCoercion } from '../request/coerce-arguments.js';
import { noteEvents } from '../response/serve-events.js';
import { restoreArguments } from '../keep-types/serve-types.js';

/**
 * The function that Nest calls in the method's place, after the pipes. Where it needs the request,
 * it adds a last parameter for that to `routeArguments`, which the method never sees.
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
  // Not by an interceptor: with one, Nest reports an early error inside the stream, to any client.
  const notesEvents = method.asIs && method.sse;
  const needsRequest = coercion?.needsRequest || hasBody || notesEvents;
  const first = Math.max(arity, ...Object.values(routeArguments).map(({ index }) => index + 1));
  if (needsRequest) {
    routeArguments[`${NEST_ARGUMENT.request}:${first}`] = { index: first, pipes: [], hidden: true };
  }

  function handler(this: unknown, ...args: unknown[]): unknown {
    const request = needsRequest ? args.splice(first, 1)[0] : undefined;
    if (hasBody) restoreArguments(method, args, request);
    coercion?.apply(args, request);
    if (notesEvents) return noteEvents(() => original.apply(this, args), request, method);
    return original.apply(this, args);
  }
  // Another decorator may have left a function of another name, which Swagger puts in its document.
  return Object.defineProperty(handler, 'name', { value: (method.asIs ? original : method).name });
}
