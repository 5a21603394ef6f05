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

export function parseSource(url: string): Source {
  const lookup = /^(dns|srv)\+/i.exec(url)?.[1]?.toLowerCase() as Source['lookup'];
  const { origin, pathname, username, password } = new URL(lookup ? url.slice(4) : url);
  // Unlike decodeURIComponent, it takes a password with a bare "%" as it stands.
  const credentials = `${unescape(username)}:${unescape(password)}`;
  return {
    lookup,
    base: origin + pathname.replace(/\/+$/, ''),
    headers:
      credentials === ':'
        ? undefined
        : { authorization: `Basic ${Buffer.from(credentials).toString('base64')}` },
    priority: 0,
  };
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
