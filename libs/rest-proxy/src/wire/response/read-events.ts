import type { MessageEvent } from '@nestjs/common';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { headerOf, type ProxyRequest, type ProxyResponse } from '../../call/exchange.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { essenceOf, EVENT_STREAM } from '../../protocol/media-type.js';
import { END_TRAILER, ERROR_TRAILER } from '../../protocol/stream-trailers.js';
import { fromTypedItem, IN_ITEMS } from '../../protocol/keep-types/typed-json.js';
import { jsonParser, STARTS_AS_JSON } from '../json.js';
import { invalidAnswer, sizeLimitOf, tooLarge } from './invalid-answer.js';
import { cutShort, textPieces } from './receive-stream.js';
import { trailerException, statusException } from './status-exception.js';

/** Nest writes an object as JSON and text as it is, so only what looks like an object is parsed. */
function dataOf(text: string, parse: (text: string) => unknown): string | object {
  if (!STARTS_AS_JSON.test(text)) return text;
  try {
    return parse(text) as object;
  } catch {
    return text;
  }
}

/** Lenient UTF-8, whatever the header says, as the HTML standard requires for event streams. */
function utf8Reader(): (bytes?: Uint8Array) => string {
  const decoder = new TextDecoder();
  return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
}

/** The events of a `text/event-stream` answer, in the shape that an `@Sse` method emits. */
export async function* readEvents(
  response: ProxyResponse,
  request: ProxyRequest,
): AsyncGenerator<MessageEvent> {
  const { call } = request;
  if (response.status === 204) return;
  if (essenceOf(headerOf(response, 'content-type') ?? '') !== EVENT_STREAM) {
    const problem = 'is not an event stream; check the URL and the credentials';
    throw invalidAnswer(call.descriptor, response, problem);
  }
  const limit = sizeLimitOf(call);
  const messages: (EventSourceMessage & { retry: number | undefined })[] = [];
  let retry: number | undefined;
  let id: string | undefined;
  let overflowed = false;
  let trailer: string | undefined;
  const parser = createParser({
    maxBufferSize: limit + 'data: '.length,
    onEvent(message) {
      messages.push({ ...message, id, retry });
      id = retry = undefined;
    },
    onRetry: (milliseconds) => (retry = milliseconds),
    onError: ({ type }) => (overflowed ||= type === 'max-buffer-size-exceeded'),
    onComment(comment) {
      if (comment === END_TRAILER || comment.startsWith(ERROR_TRAILER)) trailer = comment;
    },
  });

  // An id in a block without data counts for the next event, and the parser would drop it.
  let start = '';
  function feed(piece: string): void {
    for (const part of piece.split(/(?<=\n)/)) {
      if (start.length < 3 || start.startsWith('id:')) start += part;
      if (part.endsWith('\n')) {
        const stated = /^id(?:: ?([^\0]*))?\n$/.exec(start);
        if (stated) id = stated[1] ?? '';
        start = '';
      }
      if (!overflowed) parser.feed(part);
    }
  }

  const typed = headerOf(response, KEEP_HEADER) === IN_ITEMS;
  const parseJson = jsonParser(call.descriptor);
  function valueOf(text: string, type: string | undefined): unknown {
    // Nest's own report of a failure is plain text.
    const item = typed && (type !== 'error' || /^\[.*"\]$/s.test(text));
    if (item) return fromTypedItem(dataOf(text, JSON.parse));
    return call.descriptor.returns === String ? text : dataOf(text, parseJson);
  }

  let last: EventSourceMessage | undefined;
  // An "error" event after an error trailer is Nest's own report of that failure, if nothing follows.
  let held: MessageEvent | undefined;
  for await (const piece of textPieces(response, utf8Reader())) {
    feed(piece);
    for (const message of messages.splice(0)) {
      const { data, event: type, id: lastId, retry: delay } = (last = message);
      if (Buffer.byteLength(data) > limit) throw tooLarge(call, 'an event');
      const event: MessageEvent = {
        data: valueOf(data, type) as MessageEvent['data'],
        ...(type !== undefined && { type }),
        ...(lastId !== undefined && { id: lastId }),
        ...(delay !== undefined && { retry: delay }),
      };
      if (held) yield held;
      held = type === 'error' && trailer?.startsWith(ERROR_TRAILER) ? event : undefined;
      if (!held) yield event;
    }
    if (overflowed) throw tooLarge(call, 'an event');
  }

  if (held) throw trailerException(trailer!, request);
  parser.feed('\n\n');
  if (messages.length > 0) throw cutShort(call, 'in the middle of an event');
  // This is how any Nest app reports that its producer failed.
  if (last?.event === 'error' && trailer !== END_TRAILER) {
    const body = JSON.stringify({ statusCode: 500, message: last.data });
    throw statusException({ status: 500, headers: {}, body }, request);
  }
}
