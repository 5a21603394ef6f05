// The signature of a call to an `@Internal()` route: HMAC-SHA256 (RFC 2104), from `node:crypto`.
import { createHmac, timingSafeEqual } from 'node:crypto';

/** In seconds, either way, since two machines' clocks differ. */
const LIFETIME = 120;

/** Whether a signature's time, in seconds, is still accepted. */
export const isFresh = (time: string): boolean =>
  Math.abs(Date.now() / 1000 - Number(time)) < LIFETIME;

/** Whether any of the secrets gives this code, which must have the length of an HMAC's. */
export const isSignedByAny = (
  secrets: readonly string[],
  code: string,
  codeOf: (secret: string) => string,
): boolean =>
  secrets.some((secret) => timingSafeEqual(Buffer.from(code), Buffer.from(codeOf(secret))));

/** The parts of a request that a signature covers. */
interface Signed {
  readonly service: string;
  readonly verb: string;
  /** The route's template. */
  readonly route: string;
  /** The whole path, split and then decoded. */
  readonly segments: readonly string[];
}

/**
 * How many of a path's last segments are signed; a gateway may change those before them.
 * `undefined` is the short format, which every release reads: as many as the route's template has.
 */
export type Count = number | undefined;

function digest(secret: string, time: string, signed: Signed, count: Count): string {
  const { service, verb, route, segments } = signed;
  const length = count ?? route.split('/').filter(Boolean).length;
  const last = segments.slice(Math.max(0, segments.length - length));
  const format = count === undefined ? 'rest-proxy-1' : `rest-proxy-2 ${count}`;
  const message = JSON.stringify([format, time, service, verb, route, last]);
  return createHmac('sha256', secret).update(message).digest('base64url');
}

export function sign(secret: string, signed: Signed, count: Count): string {
  const time = String(Math.floor(Date.now() / 1000));
  return `${time}.${digest(secret, time, signed, count)}${count === undefined ? '' : `.${count}`}`;
}

/** @param isEnough Whether that many segments hold all of the route's values. */
export function verify(
  secrets: readonly string[],
  signature: string,
  signed: Signed,
  isEnough: (count: Count) => boolean,
): 'valid' | 'expired' | 'wrong' | 'partial' {
  const [, time, code, stated] = /^(\d{1,12})\.([\w-]{43})(?:\.(\d{1,5}))?$/.exec(signature) ?? [];
  if (!time || !code) return 'wrong';
  const count = stated === undefined ? undefined : Number(stated);
  if (!isSignedByAny(secrets, code, (secret) => digest(secret, time, signed, count)))
    return 'wrong';
  if (!isEnough(count)) return 'partial';
  return isFresh(time) ? 'valid' : 'expired';
}
