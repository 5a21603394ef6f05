// The signature of a call to an `@Internal()` route: HMAC-SHA256 (RFC 2104), from `node:crypto`.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { unescape } from 'node:querystring';

/** In seconds, either way, since two machines' clocks differ. */
const LIFETIME = 120;

/** What a signature is good for. */
export interface Signed {
  readonly service: string;
  readonly verb: string;
  /** The route's template. */
  readonly route: string;
  /** The request's URL, or its path and query. */
  readonly url: string;
}

function digest(secret: string, time: string, { service, verb, route, url }: Signed): Buffer {
  // Only the route's own segments count, decoded: a gateway may change what comes before them.
  const segments = (path: string): string[] => path.split('/').filter(Boolean);
  const all = segments(unescape(url.replace(/^\w+:\/\/[^/]*|\?.*/g, '')));
  const own = all.slice(Math.max(0, all.length - segments(route).length));
  const message = JSON.stringify(['rest-proxy-1', time, service, verb, route, own]);
  return createHmac('sha256', secret).update(message).digest();
}

export function sign(secret: string, signed: Signed): string {
  const time = String(Math.floor(Date.now() / 1000));
  return `${time}.${digest(secret, time, signed).toString('base64url')}`;
}

export function verify(
  secrets: readonly string[],
  signature: string,
  signed: Signed,
): 'valid' | 'expired' | 'wrong' {
  const [, time, code] = /^(\d{1,12})\.([\w-]{43})$/.exec(signature) ?? [];
  if (!time || !code) return 'wrong';
  const given = Buffer.from(code);
  const fits = (secret: string): boolean =>
    timingSafeEqual(given, Buffer.from(digest(secret, time, signed).toString('base64url')));
  if (!secrets.some(fits)) return 'wrong';
  return Math.abs(Date.now() / 1000 - Number(time)) < LIFETIME ? 'valid' : 'expired';
}
