// Writing to the client of a forwarded request, over HTTP/1 or HTTP/2.
import { ServerResponse, STATUS_CODES, type IncomingMessage } from 'node:http';
import { filterHeaders } from './hop-by-hop.js';
import type { ResponseHead } from './response-parser.js';

const { writeHead } = ServerResponse.prototype;

export function pairsOf(fields: readonly string[]): [string, string][] {
  return fields.flatMap((name, index) => (index % 2 ? [] : [[name, fields[index + 1]!]]));
}

function byName(fields: readonly string[]): Map<string, { name: string; values: string[] }> {
  const found = new Map<string, { name: string; values: string[] }>();
  for (const [name, value] of pairsOf(fields)) {
    const key = name.toLowerCase();
    if (!found.get(key)?.values.push(value)) found.set(key, { name, values: [value] });
  }
  return found;
}

function headersFor(request: IncomingMessage, { headers }: ResponseHead): string[] {
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index]!;
    // Node refuses to announce trailers to a client that cannot be sent chunks.
    if (name.length === 7 && request.httpVersion === '1.0' && name.toLowerCase() === 'trailer')
      return filterHeaders(headers, (each) => each !== 'trailer');
    // After a `content-length`, Node would read the bytes of this one as UTF-8.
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

/** Node has sent `100 Continue` by itself, as it did before the split. */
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
    // Node knows only some forms of `Link`, and a hint is not worth the answer.
  }
}

/** An answer of the main process's own, in the shape of Nest's errors. */
export function writeError(response: ServerResponse, statusCode: number, message: string): void {
  if (response.headersSent) return void response.destroy();
  const error = STATUS_CODES[statusCode]!;
  const body = JSON.stringify({ message, error, statusCode });
  // A head that could not be written may have left its own behind.
  if (response instanceof ServerResponse) response.statusMessage = error;
  for (const name of response.getHeaderNames()) response.removeHeader(name);
  response
    .writeHead(statusCode, {
      'Content-Type': 'application/json; charset=utf-8',
      'Content-Length': Buffer.byteLength(body),
    })
    .end(body);
}
