import { unescape } from 'node:querystring';
import type { ServiceUrl } from '../../options/address-options.js';

/** One place that requests can be sent to. */
export interface Endpoint {
  /** Without credentials or a trailing slash. */
  readonly base: string;
  /** What its requests carry besides their own headers: `authorization` and `host`. */
  readonly headers: Readonly<Record<string, string>> | undefined;
  /** Of its SRV record. A higher number is used only while all lower ones are ejected. */
  readonly priority: number;
}

/** A URL as it was configured, taken apart. */
export interface Source extends Endpoint {
  readonly lookup: 'dns' | 'srv' | undefined;
}

/** The value of an `authorization` header for the credentials in a URL, if it has any. */
export function basicAuthOf({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  // Unlike decodeURIComponent, `unescape` takes a password with a bare "%" as it stands.
  return `Basic ${Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64')}`;
}

export function parseSource(text: string): Source {
  const lookup = /^(dns|srv)\+/i.exec(text)?.[1]?.toLowerCase() as Source['lookup'];
  const url = new URL(lookup ? text.slice(4) : text);
  const base = url.origin + url.pathname.replace(/\/+$/, '');
  const authorization = basicAuthOf(url);
  return { lookup, base, headers: authorization ? { authorization } : undefined, priority: 0 };
}

/** Where a service's URL comes from. */
export interface Address {
  /** As it stood at boot. Absent if `lookUp` has not answered yet. */
  readonly url: ServiceUrl | undefined;
  /** The setting that decided it, for logs and the service map. */
  readonly source: string;
  /** The user's `resolveUrl`, for this service. */
  readonly lookUp?: () => Promise<ServiceUrl | undefined>;
}
