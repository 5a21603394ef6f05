import type { NestInterceptor } from '@nestjs/common';
import type { ClientOptions } from '../call/client-options.js';
import { answerOf } from '../contract/answer-kind.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { read, type RouteArgument } from '../contract/metadata.js';
import { isOurClient } from '../protocol/headers.js';
import { essenceOf, FORM } from '../protocol/media-type.js';
import { declaredErrorInterceptor } from './response/serve-errors.js';
import { eventsInterceptor } from './response/serve-events.js';
import { bytesAsFile } from './response/serve-files.js';
import { formInterceptor, isBytesClass, nameUploads, uploadPipe } from './request/serve-forms.js';
import { iterateValues, linesInterceptor } from './response/serve-lines.js';
import { isStreamClass, rawBodyInterceptor } from './request/serve-raw-body.js';

/** How the method's declaration says that its request body comes. */
function requestOf(
  method: MethodDescriptor,
  contractOptions: ClientOptions | undefined,
): 'plain' | 'uploads' | 'form' | 'raw' {
  if (method.parameters.some(({ role }) => role === 'file' || role === 'files')) return 'uploads';
  if (method.asIs || !method.parameters.some(({ role }) => role === 'body')) return 'plain';
  const declared = method.options?.contentType ?? contractOptions?.contentType;
  // A malformed option is reported at boot.
  const essence = essenceOf(String(declared ?? 'application/json'));
  if (essence === FORM || essence.startsWith('multipart/')) return 'form';
  const type = wholeBodyType(method);
  const unparsed = type === String || isBytesClass(type) || isStreamClass(type);
  return unparsed || essence !== 'application/json' ? 'raw' : 'plain';
}

const wholeBodyType = ({ parameters }: MethodDescriptor): unknown =>
  parameters.find(({ role, key }) => role === 'body' && key === undefined)?.type;

const present = (...list: (NestInterceptor | false)[]): NestInterceptor[] =>
  list.filter((interceptor) => interceptor !== false);

/** With `asIs`, it runs for our own client alone. */
function gated({ asIs }: MethodDescriptor, interceptor: NestInterceptor): NestInterceptor {
  if (!asIs) return interceptor;
  return {
    ...interceptor,
    intercept: (context, next) =>
      isOurClient(context.getArgByIndex(0)?.headers ?? {})
        ? interceptor.intercept(context, next)
        : next.handle(),
  };
}

/** What the callee adds before a handler's own interceptors. A plain method gets nothing. */
export function servingInterceptors(
  method: MethodDescriptor,
  contractOptions?: ClientOptions,
): NestInterceptor[] {
  const answer = answerOf(method);
  const request = requestOf(method, contractOptions);
  const codecs = method.options?.codecs ?? contractOptions?.codecs;
  // Its handler does the little that there is to do.
  if (method.asIs && answer === 'events') return [];
  return present(
    answer === 'lines' && gated(method, linesInterceptor(method)),
    answer === 'events' && eventsInterceptor(method),
    (answer === 'bytes' || answer === 'file') && gated(method, bytesAsFile),
    method.throws.length > 0 && declaredErrorInterceptor(method),
    request === 'raw' && rawBodyInterceptor(wholeBodyType(method), codecs),
    request === 'uploads' && nameUploads,
  );
}

/** What it adds after them, and so after the one that parses an upload. */
export function innerInterceptors(
  method: MethodDescriptor,
  contractOptions?: ClientOptions,
): NestInterceptor[] {
  const request = requestOf(method, contractOptions);
  return present(
    !method.asIs && (request === 'form' || request === 'uploads') && formInterceptor(method),
    answerOf(method) === 'lines' && gated(method, iterateValues),
  );
}

/**
 * Readies the parameters that hold bytes or a bigint, changing `routeArguments` and `types` in place.
 * It returns the query keys whose type Swagger can then no longer see.
 */
export function equipArguments(
  method: MethodDescriptor,
  routeArguments: Record<string, RouteArgument>,
  types: unknown[],
): string[] {
  for (const [key, argument] of Object.entries(routeArguments)) {
    const role = method.parameters.find(({ index }) => index === argument.index)?.role;
    const type = types[argument.index];
    if (role === 'file' && isBytesClass(type)) {
      routeArguments[key] = { ...argument, pipes: [...(argument.pipes ?? []), uploadPipe(type)] };
    }
    // A ValidationPipe would take the class for a DTO, and try to copy the value into one.
    if (type !== Buffer && (isStreamClass(type) || isBytesClass(type)))
      types[argument.index] = Object;
  }
  // For one that is absent, it would run `new BigInt()`.
  const bigints = method.parameters.filter(
    ({ role, key, type }) => type === BigInt && key && role !== 'param',
  );
  for (const { index } of bigints) types[index] = Object;
  return bigints.flatMap(({ role, key }) => (role === 'query' ? key! : []));
}

const SWAGGER_PARAMETERS = 'swagger/apiParameters';

export function documentParameters(handler: object, bigints: readonly string[]): void {
  if (bigints.length === 0) return;
  const stated = read<{ name?: string; in?: string }[]>(SWAGGER_PARAMETERS, handler) ?? [];
  const isFor =
    (name: string) =>
    (each: (typeof stated)[number]): boolean =>
      each.name === name && each.in === 'query';
  const typed = bigints.map((name) => ({
    name,
    in: 'query',
    required: true,
    type: BigInt,
    ...stated.find(isFor(name)),
  }));
  const others = stated.filter((each) => !bigints.some((name) => isFor(name)(each)));
  Reflect.defineMetadata(SWAGGER_PARAMETERS, [...others, ...typed], handler);
}
