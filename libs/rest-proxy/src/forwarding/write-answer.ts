// Writing to the client of a forwarded request, over HTTP/1 or HTTP/2.
import { ServerResponse, STATUS_CODES, type IncomingMessage } from 'node:http';
import { filterHeaders, pairsOf } from './header-lists.js';
import type { ResponseHead } from './response-parser.js';

const { writeHead } = ServerResponse.prototype;

function byName(fields: readonly string[]): Map<string, { name: string; values: string[] }> {
  const found = new Map<string, { name: string; values: string[] }>();
  for (const [name, value] of pairsOf(fields)) {
    const key = name.toLowerCase();
    if (!found.get(key)?.values.push(value)) found.set(key, { name, values: [value] });
  }
  return found;
}

/** Works around two quirks of Node. Lengths are compared first, since this runs for each answer. */
function headersFor(request: IncomingMessage, { headers }: ResponseHead): string[] {
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index]!;
    // Node refuses to announce trailers to a client that cannot be sent chunks.
    if (name.length === 7 && request.httpVersion === '1.0' && name.toLowerCase() === 'trailer')
      return filterHeaders(headers, (each) => each !== 'trailer');
    // Node would read a `content-disposition` that follows a `content-length` as UTF-8.
    if (name.length === 19 && /[\x80-\xff]/.test(headers[index + 1]!))
      headers.unshift(...headers.splice(index, 2));
  }
  return headers;
}

/** Throws if the answer has a header that cannot be written. */
export function writeAnswerHead(
  request: IncomingMessage,
  response: ServerResponse,
  head: ResponseHead,
): void {
  const headers = headersFor(request, head);
  const earlier = response.getHeaderNames();
  if (earlier.length === 0 && response.writeHead === writeHead)
    return void response.writeHead(head.status, head.message, headers);
  // Once a header has been set, a list would keep only the last of several cookies.
  for (const { name, values } of byName(headers).values())
    response.setHeader(name, values.length > 1 ? values : values[0]!);
  if (request.httpVersionMajor !== 2) response.statusMessage = head.message;
  response.writeHead(head.status);
}

/** Passes a 1xx answer on, except `100 Continue`, which Node has already sent by itself. */
export function writeInterim(
  request: IncomingMessage,
  response: ServerResponse,
  head: ResponseHead,
): void {
  if (request.httpVersion === '1.0') return;
  if (head.status === 102) response.writeProcessing?.();
  if (head.status !== 103) return;
  const hints = [...byName(head.headers)].map(([name, { values }]) => [
    name,
    name === 'link' ? values.flatMap((value) => value.split(/,\s*(?=<)/)) : values.join(', '),
  ]);
  try {
    response.writeEarlyHints(Object.fromEntries(hints));
  } catch {
    // Node accepts only some forms of `Link`. A lost hint must not fail the request.
  }
}

/** An answer of the main process's own, in the shape of Nest's errors. */
export function writeError(response: ServerResponse, statusCode: number, message: string): void {
  if (response.headersSent) return void response.destroy();
  const error = STATUS_CODES[statusCode]!;
  const body = JSON.stringify({ message, error, statusCode });
  // A head that could not be written may have left its status message and headers behind.
  if (response instanceof ServerResponse) response.statusMessage = error;
  for (const name of response.getHeaderNames()) response.removeHeader(name);
  response
    .writeHead(statusCode, {
      'Content-Type': 'application/json; charset=utf-8',
      'Content-Length': Buffer.byteLength(body),
    })
    .end(body);
}
