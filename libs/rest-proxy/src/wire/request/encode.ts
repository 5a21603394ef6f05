import type { MergedOptions } from '../../call/client-options.js';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import type { Mount } from '../../call/mount.js';
import { answerOf } from '../../contract/compile-result.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import {
  ERROR_HEADER,
  KEEP_HEADER,
  TRAILER_HEADER,
  RESULT_HEADER,
  TYPES_HEADER,
  USER_AGENT,
} from '../../protocol/headers.js';
import { EVENT_STREAM } from '../../protocol/media-type.js';
import type { RequestDraft, Writer } from './request-draft.js';
import { bodyWriter } from './write-body.js';
import { headersWriter } from './write-headers.js';
import { pathWriter } from './write-path.js';
import { queryWriter } from './write-query.js';

export interface Encoder {
  /** What the method asks for unless the `headers` option says otherwise. */
  readonly defaultHeaders: Readonly<Record<string, string>>;
  /** Adds the arguments to `headers`, and throws `InvalidArgumentError` for one it cannot send. */
  encode(
    call: Call,
    base: string,
    headers: Record<string, string>,
    cancellation: ProxyRequest['cancellation'],
  ): ProxyRequest;
}

/** The headers that ask for the kind of answer that the method returns. */
function acceptHeaders(
  method: MethodDescriptor,
  { codecs = {} }: MergedOptions,
): Record<string, string> {
  const answer = answerOf(method);
  if (answer === 'events') return { accept: EVENT_STREAM, [TRAILER_HEADER]: '1' };
  if (answer === 'lines')
    return { accept: 'application/x-ndjson, */*;q=0.8', [TRAILER_HEADER]: '1' };
  if (answer !== 'value') return { accept: '*/*' };
  const readable = Object.keys(codecs).filter((type) => codecs[type]!.decode);
  return { accept: [...new Set(['application/json', ...readable, '*/*;q=0.8'])].join(', ') };
}

/** @param uploadField The field that the method's `FileInterceptor` reads, if it has one. */
export function createEncoder(
  method: MethodDescriptor,
  options: MergedOptions,
  mount: Mount,
  uploadField: string | undefined,
): Encoder {
  const writers: Writer[] = [
    pathWriter(method, mount.prefix),
    queryWriter(method, options.queryFormat),
    // An argument with a key of its own is more specific than a field of an object, so it goes last.
    ...method.parameters
      .filter(({ role }) => role === 'headers')
      .sort((a, b) => +!!a.key - +!!b.key)
      .map((parameter) => headersWriter(method, parameter)),
    bodyWriter(method, options, uploadField),
  ];

  return {
    defaultHeaders: {
      ...acceptHeaders(method, options),
      'user-agent': USER_AGENT,
      ...(method.asIs && { [RESULT_HEADER]: '1' }),
      ...(method.throws.length > 0 && { [ERROR_HEADER]: '1' }),
      ...(options.keepTypes && { [KEEP_HEADER]: '0' }),
      ...mount.headers,
    },
    encode(call, base, headers, cancellation) {
      const draft: RequestDraft = {
        path: '',
        query: mount.query,
        hints: '',
        headers,
        call,
        body: undefined,
      };
      for (const write of writers) write(call.args, draft);
      if (draft.hints && !method.asIs) headers[TYPES_HEADER] = draft.hints;
      // A base without a path of its own needs a slash. The search starts after `https://`.
      const path = draft.path || (base.includes('/', 8) ? '' : '/');
      const url = draft.query ? `${base}${path}?${draft.query}` : base + path;
      return { method: method.verb, url, headers, body: draft.body, call, cancellation };
    },
  };
}
