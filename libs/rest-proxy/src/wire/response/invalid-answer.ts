import { InvalidResponseException } from '../../call/errors/exceptions.js';
import { type Call, headerOf, type ProxyResponse } from '../../call/exchange.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { DEFAULT_MAX_RESPONSE_SIZE } from '../../options/wire-options.js';

export const sizeLimitOf = (call: Call): number =>
  call.options.maxResponseSize ?? DEFAULT_MAX_RESPONSE_SIZE;

export const tooLarge = (call: Call, what = 'the answer'): InvalidResponseException =>
  new InvalidResponseException(
    `${call.descriptor.label}: ${what} is larger than ${sizeLimitOf(call)} bytes; ask for less, ` +
      `${call.streaming ? '' : 'stream a file with @Returns(StreamableFile), '}or raise maxResponseSize`,
  );

const SHOWN_CHARACTERS = 80;

/** @param problem Completes "the answer ...". */
export function invalidAnswer(
  method: MethodDescriptor,
  response: ProxyResponse,
  problem: string,
  { text, cause }: { text?: string | undefined; cause?: unknown } = {},
): InvalidResponseException {
  const type = headerOf(response, 'content-type') ?? 'no content type';
  const start = text ? `. It starts: ${JSON.stringify(text.slice(0, SHOWN_CHARACTERS))}` : '';
  return new InvalidResponseException(
    `${method.label}: the answer (status ${response.status}, ${type}) ${problem}${start}`,
    { cause },
  );
}

/** The parser's reason, without the text that it quotes: that may hold a token. */
function jsonFault(error: unknown): string {
  const { message } = error as Error;
  const token = /^Unexpected token '(.)'/su.exec(message)?.[1];
  if (token === undefined) return message.includes('"') ? 'unexpected text' : message;
  const code = token.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0');
  return `unexpected ${/[!-~]/.test(token) ? `'${token}'` : `character U+${code}`}`;
}

/** Text that starts as JSON is not quoted, since it is likely to hold the app's data. */
export function notJson(
  method: MethodDescriptor,
  response: ProxyResponse,
  text: string,
  error: unknown,
  where = '',
): InvalidResponseException {
  const problem = `is not valid JSON${where} (${jsonFault(error)})`;
  return invalidAnswer(method, response, problem, /^\s*[{["]/.test(text) ? {} : { text });
}
