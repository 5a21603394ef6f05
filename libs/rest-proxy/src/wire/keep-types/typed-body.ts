// The caller's side of `keepTypes`.
import { headerOf, type Call, type ProxyResponse } from '../../call/exchange.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { routeKey } from '../../contract/path-template.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { annotate, Annotated } from '../../protocol/keep-types/annotate.js';
import { restoreTypes, UnkeptTypes } from '../../protocol/keep-types/annotation.js';
import {
  ASKING,
  IN_BODY,
  takeAnnotation,
  toMessage,
} from '../../protocol/keep-types/typed-json.js';
import { JSON_TYPE } from '../../protocol/media-type.js';
import { invalidAnswer } from '../response/invalid-answer.js';
import { toJson } from '../json.js';
import type { RequestDraft } from '../request/request-draft.js';

/** The calls whose body needs a callee with `keepTypes`, each with a plain-JSON fallback if any. */
export const needsSupport = new WeakMap<Call, (() => string) | undefined>();

/** The header that asks a callee whether it reads typed bodies on this method's route. */
export const questionAbout = ({ verb, paths }: MethodDescriptor): string =>
  `${ASKING}${verb} ${routeKey(paths) || '/'}`;

export function typedJson(
  value: unknown,
  draft: RequestDraft,
  refuse: (problem: string) => Error,
): string {
  const flat = annotate(value, refuse);
  const { header, body } = toMessage(flat);
  draft.headers[KEEP_HEADER] = header;
  if (flat.rich) needsSupport.set(draft.call, undefined);
  else if (header === IN_BODY) needsSupport.set(draft.call, () => JSON.stringify(flat.plain));
  return toJson(body, refuse);
}

/** The headers and body in which a callee with `keepTypes` would send an object. */
export function typedAnswer(value: unknown): { headers: Record<string, string>; body: string } {
  const { header, body } = toMessage(new Annotated(value));
  const headers = { 'content-type': JSON_TYPE, [KEEP_HEADER]: header };
  return { headers, body: JSON.stringify(body) };
}

/** Gives a parsed answer its types back. */
export function withTypes(
  value: unknown,
  response: ProxyResponse,
  method: MethodDescriptor,
): unknown {
  const header = headerOf(response, KEEP_HEADER);
  if (header === undefined || header === '0' || value === undefined) return value;
  try {
    return restoreTypes(value, takeAnnotation(header, value));
  } catch (error) {
    throw error instanceof UnkeptTypes ? invalidAnswer(method, response, error.message) : error;
  }
}
