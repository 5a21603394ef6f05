// The callee's side of `keepTypes`.
import {
  BadRequestException,
  type ExecutionContext,
  type HttpServer,
  type MessageEvent,
} from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { hasManyValues } from '../../contract/compile-result.js';
import { describe } from '../../contract/compile.js';
import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import { CONTRACT_RESPONSE, type WriteTypes } from '../../nest/adapter/prepare-adapter.js';
import { hasResponseSchema, serializeBySchema } from '../../nest/keep-types/response-schema.js';
import { onEachRequest } from '../../nest/adapter/before-routing.js';
import { mapEvents } from '../../nest/keep-types/map-events.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { isJsonType } from '../../protocol/media-type.js';
import { annotate } from '../../protocol/keep-types/annotate.js';
import {
  restoreTypes,
  UnkeptTypes,
  type Annotation,
} from '../../protocol/keep-types/annotation.js';
import { parsedFields } from '../../protocol/keep-types/renamed-fields.js';
import {
  readyForCopy,
  restoreContainers,
  type FieldPairs,
} from '../../protocol/keep-types/transformed.js';
import {
  IN_ITEMS,
  takeAnnotation,
  toMessage,
  typedItem,
} from '../../protocol/keep-types/typed-json.js';
import { loadTransformer } from '../../wire/transformer.js';
import { questionAbout } from '../../wire/keep-types/typed-body.js';
import { rawResponseOf } from '../response/serve-errors.js';
import { isDtoClass, annotationValidator, validatedAs } from './validate-annotation.js';
import { admits } from '../internal/verifier.js';

interface Request {
  headers: Record<string, string | undefined>;
  body?: unknown;
}

interface Response {
  [CONTRACT_RESPONSE]: unknown;
  header(name: string, value: string): unknown;
  getHeader(name: string): unknown;
}

/** Requests whose body has been readied for class-transformer. */
const readied = new WeakMap<object, FieldPairs>();

/** Fastify sends these as they are. */
const isStreamed = (result: unknown): boolean =>
  typeof (result as { pipe?: unknown } | undefined)?.pipe === 'function' ||
  /^\[object (ReadableStream|Response)\]$/.test(Object.prototype.toString.call(result));

function typedEvent(event: MessageEvent): MessageEvent {
  if (typeof event !== 'object') return { data: typedItem(event) };
  return event.data === undefined ? event : { ...event, data: typedItem(event.data) };
}

/** A shared cache must not give one form of the answer to a client that wants the other. */
export function varyByTypes(response: Response): void {
  const vary = response.getHeader('vary');
  if (!String(vary).includes(KEEP_HEADER))
    response.header('vary', vary ? `${vary}, ${KEEP_HEADER}` : KEEP_HEADER);
}

/** Answers the OPTIONS request by which a client asks, before it sends a Map or the like, for support. */
export function answerSupportChecks(
  adapter: HttpServer,
  modules: ModulesContainer,
  contracts: readonly Contract[],
): void {
  onEachRequest(adapter, ({ method: verb, url = '', headers }, response) => {
    const question = verb === 'OPTIONS' ? headers[KEEP_HEADER] : undefined;
    if (question === undefined) return;
    // It is signed as the call will be, so an outsider learns of no internal route.
    const isAsked = (method: MethodDescriptor): boolean =>
      questionAbout(method) === question &&
      admits(modules, { method: method.verb, originalUrl: url, headers }, method);
    if (contracts.some((contract) => describe(contract).methods.some(isAsked)))
      response.setHeader(KEEP_HEADER, '0');
  });
}

/** Makes the function that readies a request with `keepTypes`, and the answer to it. */
export function typeKeeper(
  method: MethodDescriptor,
  types: readonly unknown[],
  pipesOf: (index: number) => readonly unknown[],
): (context: ExecutionContext) => Promise<void> | undefined {
  const bodies = method.parameters
    .filter(({ role }) => role === 'body')
    .map(({ index, key }) => ({ key, shape: validatedAs(types[index], pipesOf(index)) }));
  const hasDto = bodies.some(({ shape }) => shape.some(isDtoClass));
  const streams = hasManyValues(method);
  let validate: ReturnType<typeof annotationValidator> | undefined;

  const refuse = (problem: string): Error => new Error(`${method.label}: its result ${problem}`);

  function write(result: unknown, response: Response): ReturnType<WriteTypes> {
    if (result === undefined || isStreamed(result)) return { header: '0', body: result };
    if (ArrayBuffer.isView(result) || !hasResponseSchema(response))
      return toMessage(annotate(result, refuse));
    serializeBySchema(response, refuse);
    return { header: '0', body: result };
  }

  function validated(annotations: Annotation): Annotation {
    return bodies.reduce<Annotation>((annotation, { key, shape }) => {
      if (key === undefined) return validate!(annotation, ...shape);
      const hasFields = typeof annotation === 'object' && !Array.isArray(annotation);
      if (!hasFields || !Object.hasOwn(annotation, key)) return annotation;
      return { ...annotation, [key]: validate!(annotation[key]!, ...shape) };
    }, annotations);
  }

  /** Before the pipes, so that what is validated is what the method gets. */
  async function read(request: Request, header: string): Promise<void> {
    const transformer = hasDto ? await loadTransformer() : undefined;
    validate ??= annotationValidator(transformer);
    try {
      const typed = restoreTypes(request.body, validated(takeAnnotation(header, request.body)));
      request.body = hasDto ? readyForCopy(typed) : typed;
      if (hasDto) readied.set(request, parsedFields(transformer));
    } catch (error) {
      throw error instanceof UnkeptTypes
        ? new BadRequestException(`The body ${error.message}`)
        : error;
    }
  }

  return (context) => {
    const [request, response] = context.getArgs<[Request, Response]>();
    varyByTypes(response);
    if (!streams) response[CONTRACT_RESPONSE] = (result: unknown) => write(result, response);
    if (method.sse) {
      const raw = rawResponseOf(context);
      raw.setHeader(KEEP_HEADER, IN_ITEMS);
      mapEvents(raw, typedEvent);
    }
    const { [KEEP_HEADER]: header, 'content-type': contentType = '' } = request.headers;
    const annotated = header !== '0' && request.body !== undefined && isJsonType(contentType);
    return annotated ? read(request, header!) : undefined;
  };
}

/** After the pipes: puts back the containers that class-transformer has changed in the arguments. */
export function restoreArguments(method: MethodDescriptor, args: unknown[], given: unknown): void {
  const fieldsOf = readied.get(given as object);
  if (!fieldsOf) return;
  const { body } = given as Request;
  for (const { role, index, key, label } of method.parameters) {
    if (role !== 'body') continue;
    const refuse = (): never => {
      throw new BadRequestException(
        `${label} has a Map that class-transformer cannot copy; give it keys of text or numbers, ` +
          'other than the names of its own members, such as "size"',
      );
    };
    const sent = key === undefined ? body : Reflect.get(Object(body), key);
    args[index] = restoreContainers(sent, args[index], fieldsOf, refuse);
  }
}
