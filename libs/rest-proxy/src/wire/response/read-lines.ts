import { headerOf, type ProxyRequest, type ProxyResponse } from '../../call/exchange.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { ERROR_TRAILER } from '../../protocol/stream-trailers.js';
import { fromTypedItem, IN_ITEMS } from '../../protocol/keep-types/typed-json.js';
import { jsonParser } from '../json.js';
import { notJson, sizeLimitOf, tooLarge } from './invalid-answer.js';
import { cutShort, textPieces } from './receive-stream.js';
import { trailerException } from './status-exception.js';

/** The values of an NDJSON answer. It reads no further than its consumer asks. */
export async function* readLines(
  response: ProxyResponse,
  request: ProxyRequest,
): AsyncGenerator<unknown> {
  const { call } = request;
  const limit = sizeLimitOf(call);
  const typed = headerOf(response, KEEP_HEADER) === IN_ITEMS;
  const parseJson = jsonParser(call.descriptor);
  let number = 0;

  function parse(line: string, finished: boolean): unknown {
    let value: unknown;
    try {
      value = parseJson(line);
    } catch (error) {
      if (line.startsWith(ERROR_TRAILER)) throw trailerException(line, request);
      if (!finished && /^\s*[{["]/.test(line)) throw cutShort(call, 'in the middle of a line');
      throw notJson(call.descriptor, response, line, error, ` in line ${number}`);
    }
    return typed ? fromTypedItem(value) : value;
  }

  let line = '';
  let size = 0;
  for await (const piece of textPieces(response)) {
    const parts = piece.split('\n');
    for (const [index, part] of parts.entries()) {
      line += part;
      if ((size += Buffer.byteLength(part)) > limit) throw tooLarge(call, 'a line of the answer');
      if (index === parts.length - 1) break;
      number++;
      if (line.trim() !== '') yield parse(line, true);
      line = '';
      size = 0;
    }
  }
  number++;
  if (line.trim() !== '') yield parse(line, false);
}
