import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { FORWARDED_HEADER } from '../protocol/headers.js';
import { isClientHeader, signForwarded, type Outgoing } from './forwarded-header.js';
import { isHopByHop, withoutListed } from './header-lists.js';
import type { Link } from './upstream.js';

export type Framing = 'none' | 'length' | 'chunked';

export function framingOf(request: IncomingMessage): Framing {
  const { headers } = request;
  if (headers['transfer-encoding'] !== undefined) return 'chunked';
  const length = headers['content-length'];
  if (length !== undefined) return Number(length) > 0 ? 'length' : 'none';
  const { stream } = request as unknown as Partial<Http2ServerRequest>;
  return request.httpVersionMajor === 2 && !stream?.endAfterHeaders ? 'chunked' : 'none';
}

/** The requests that serverless adapters make up have no raw headers. */
const headersOf = ({ rawHeaders, headers }: IncomingMessage): string[] =>
  rawHeaders?.length > 0
    ? rawHeaders
    : Object.entries(headers).flatMap(([name, value]) =>
        [value ?? []].flat().flatMap((each) => [name, each]),
      );

/** Node's parser lets none of these through, but not every request has passed it. */
const LINE_BREAK = /[\r\n\0]/;

function fieldLine(name: string, value: string): string {
  if (LINE_BREAK.test(name) || LINE_BREAK.test(value)) throw new Error('a header has a line break');
  return `${name}: ${value}\r\n`;
}

/** The request line and headers, to be written as latin1. */
export function requestHead(outgoing: Outgoing, framing: Framing, link: Link): string {
  const { request, target, body } = outgoing;
  const { headers } = request;
  if (/[^!-\xff]/.test(target)) throw new Error('its path has a character that is not encoded');
  const given = withoutListed(headersOf(request), headers.connection, isClientHeader);
  const signed: string[] = [];
  let head = `${request.method} ${link.prefix}${target} HTTP/1.1\r\n${link.headers}`;
  for (let index = 0; index < given.length; index += 2) {
    const spelt = given[index]!;
    const value = given[index + 1]!;
    const name = spelt.toLowerCase();
    if (isClientHeader(name) || (link.authorizes && name === 'authorization'))
      signed.push(spelt, value);
    else if (name === ':authority' && headers.host === undefined) signed.push('host', value);
    else if (name === 'content-length' || name === FORWARDED_HEADER || name[0] === ':') continue;
    else if (body && name === 'content-encoding') continue;
    else if (!isHopByHop(name)) head += fieldLine(spelt, value);
  }
  // Written here alone, so that it always agrees with what follows the head.
  const length = body?.length ?? headers['content-length'];
  if (framing === 'chunked')
    head += fieldLine('Transfer-Encoding', headers['transfer-encoding'] ?? 'chunked');
  else if (length !== undefined) head += `Content-Length: ${Number(length)}\r\n`;
  const claim = signForwarded(outgoing, signed, link.authorizes);
  return `${head}${FORWARDED_HEADER}: ${claim}\r\n\r\n`;
}
