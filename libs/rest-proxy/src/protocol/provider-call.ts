// A provider call on the wire: a POST whose body is the encoded arguments, and on a second line
// what `carry` has captured.
import { createHmac, hash } from 'node:crypto';
import { isFresh, isSignedByAny } from './signature.js';

/** The names of the service, the provider and the method follow it. */
export const CALL_PATH = '/_rest-proxy/';

/** Request. The time in seconds, the body's SHA-256 and an HMAC, joined by dots. */
export const CALL_SIGNATURE_HEADER = 'x-rest-proxy-call';

/** Response. What the body holds. An answer without it does not come from this route. */
export const OUTCOME_HEADER = 'x-rest-proxy-outcome';

/** `refused` is the route's own answer, with the reason as text. */
export type Outcome = 'result' | 'thrown' | 'refused';

export const CALL_MEDIA_TYPE = 'application/x-ndjson';

/** The largest body of a call, in bytes. It has room for a file of 20 MiB, a usual upload limit. */
export const MAX_CALL_SIZE = 32 * 1024 * 1024;

export const TOO_LARGE = `its arguments are larger than ${MAX_CALL_SIZE / 2 ** 20} MiB, where binary data counts a third more; pass an id, or send them in parts`;

export const isTooLarge = (body: string): boolean =>
  body.length * 3 > MAX_CALL_SIZE && Buffer.byteLength(body) > MAX_CALL_SIZE;

/** What follows `CALL_PATH`. */
export const targetOf = (service: string, provider: string, method: string): string =>
  [service, provider, method]
    // A URL parser would resolve a segment of dots.
    .map((name) => encodeURIComponent(name).replace(/^\.{1,2}$/, '$&%20'))
    .join('/');

export const digestOf = (body: string | Uint8Array): string => hash('sha256', body, 'base64url');

const codeOf = (secret: string, time: string, digest: string, target: string): string =>
  createHmac('sha256', secret)
    .update(`rest-proxy-call-1\n${time}\n${digest}\n${target}`)
    .digest('base64url');

export function signCall(secret: string, target: string, body: string | Uint8Array): string {
  const time = String(Math.floor(Date.now() / 1000));
  const digest = digestOf(body);
  return `${time}.${digest}.${codeOf(secret, time, digest, target)}`;
}

/** Checks the signature before the body is read. The caller must then check the digest. */
export function verifyCall(
  secrets: readonly string[],
  target: string,
  header: unknown,
): { readonly digest: string; readonly expired: boolean } | undefined {
  const [, time, digest, code] =
    /^(\d{1,12})\.([\w-]{43})\.([\w-]{43})$/.exec(String(header)) ?? [];
  if (!time || !digest || !code) return undefined;
  if (!isSignedByAny(secrets, code, (secret) => codeOf(secret, time, digest, target)))
    return undefined;
  return { digest, expired: !isFresh(time) };
}
