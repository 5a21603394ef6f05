// The signed header that tells a service who the client of a forwarded request is. The service gets
// the facts that the main process had, so the app's own `trust proxy` decides what they mean.
import { createHmac } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { unescape } from 'node:querystring';
import type { TLSSocket } from 'node:tls';
import { FORWARDED_HEADER } from '../protocol/headers.js';
import { isFresh, isSignedByAny } from '../protocol/signature.js';
import { clientSocket } from './client-socket.js';
import { filterHeaders } from './header-lists.js';

const FORMAT = /^([1-9])\.([\w%-]+)\.(\d{1,12})\.([\w-]{43})\.(\[.*\])$/;

/** Headers that a load balancer between the two processes may set, so they cross signed. */
export const isClientHeader = (name: string): boolean =>
  name === 'host' ||
  name === 'forwarded' ||
  name === 'x-real-ip' ||
  name.startsWith('x-forwarded-');

type Client = [
  address: string | null,
  port: number | null,
  localAddress: string | null,
  localPort: number | null,
  encrypted: boolean,
  /** Names and values in turn. */
  headers: string[],
  /** Whether `authorization` counts among those headers. */
  authorization: boolean,
];

/** What a request's header claims, before it is checked. */
export interface Claim {
  readonly hops: number;
  readonly service: string;
  readonly time: string;
  readonly code: string;
  readonly client: string;
}

/** The path and query as the client sent them, whatever a parent app or a rewrite has done since. */
export function targetOf(request: IncomingMessage & { originalUrl?: string }): string {
  const url = request.originalUrl ?? request.url!;
  return url[0] === '/' ? url : url.replace(/^\w+:\/\/[^/?]*\/?/, '/');
}

/** The HMAC. Its prefix differs from that of other signatures, so it cannot open an internal route. */
function codeOf(
  secret: string,
  head: string,
  verb: string,
  target: string,
  client: string,
): string {
  // A gateway may encode the path anew.
  const decoded = target.includes('%') ? unescape(target) : target;
  return createHmac('sha256', secret)
    .update(`rest-proxy-forwarded-1\n${head}\n${verb}\n${client}\n${decoded}`)
    .digest('base64url');
}

/** A service's name as it stands in the header. */
export const encodeService = (service: string): string =>
  Buffer.from(service).toString('base64url');

/** What a request is forwarded with, whichever replica gets it. */
export interface Outgoing {
  readonly request: IncomingMessage;
  readonly target: string;
  /** From `encodeService`. */
  readonly service: string;
  readonly hops: number;
  readonly secret: string;
  /** The body, if something has read it already. */
  readonly body: Buffer | undefined;
}

/** @param headers The request's headers that cross signed, as names and values in turn. */
export function signForwarded(
  { request, target, service, hops, secret }: Outgoing,
  headers: string[],
  authorization: boolean,
): string {
  const { socket } = request;
  const client = JSON.stringify([
    socket.remoteAddress ?? null,
    socket.remotePort ?? null,
    socket.localAddress ?? null,
    socket.localPort ?? null,
    (socket as TLSSocket).encrypted === true,
    headers,
    authorization,
  ] satisfies Client);
  const head = `${hops}.${service}.${Math.floor(Date.now() / 1000)}`;
  return `${head}.${codeOf(secret, head, request.method!, target, client)}.${client}`;
}

export function claimOf(request: IncomingMessage): Claim | undefined {
  const [, hops, service, time, code, client] =
    FORMAT.exec(String(request.headers[FORWARDED_HEADER])) ?? [];
  return client
    ? { hops: Number(hops), service: service!, time: time!, code: code!, client }
    : undefined;
}

export function isSigned(
  request: IncomingMessage,
  claim: Claim,
  secrets: readonly string[],
): boolean {
  const { hops, service, time, code, client } = claim;
  const expected = (secret: string): string =>
    codeOf(secret, `${hops}.${service}.${time}`, request.method!, targetOf(request), client);
  return isFresh(time) && isSignedByAny(secrets, code, expected);
}

/** Takes the named headers out of each of the forms in which Node has them, and puts `added` in. */
export function replaceHeaders(
  request: IncomingMessage,
  named: (name: string) => boolean,
  added: readonly string[] = [],
): void {
  // Node builds `headers` from `rawHeaders` when it is first read, so it has to be read first.
  const { headers, rawHeaders } = request;
  const all = [...added, ...filterHeaders(rawHeaders, (name) => !named(name))];
  const distinct: Record<string, string[]> = Object.create(null);
  for (let index = 0; index < all.length; index += 2) {
    const name = all[index]!.toLowerCase();
    const values = (distinct[name] ??= []);
    values.push(all[index + 1]!);
    // As in Node, the first of these two counts, and others are joined.
    if (index < added.length)
      headers[name] = name === 'host' || name === 'authorization' ? values[0] : values.join(', ');
  }
  for (const name of Object.keys(headers)) if (named(name) && !distinct[name]) delete headers[name];
  rawHeaders.splice(0, rawHeaders.length, ...all);
  request.headersDistinct = distinct;
}

/** Makes the request look as it did to the main process. Call it only for a signed claim. */
export function restoreClient(
  request: IncomingMessage,
  response: ServerResponse,
  claim: Claim,
): void {
  const [remoteAddress, remotePort, localAddress, localPort, encrypted, given, authorization] =
    JSON.parse(claim.client) as Client;
  const replaced = (name: string): boolean =>
    name === FORWARDED_HEADER ||
    isClientHeader(name) ||
    (authorization && name === 'authorization');
  replaceHeaders(request, replaced, given);
  const socket = clientSocket(request.socket, response, {
    remoteAddress: remoteAddress ?? undefined,
    remotePort: remotePort ?? undefined,
    localAddress: localAddress ?? undefined,
    localPort: localPort ?? undefined,
    encrypted: encrypted || undefined,
  });
  Object.assign(request, { socket, client: socket });
}
