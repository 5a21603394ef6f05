import { Resolver } from 'node:dns/promises';
import { aCount, listOf, must, orFalse, shape, type Check, type Checks } from './checks.js';
import { aDuration, type Duration } from './duration.js';

/** What `url` and `baseUrl` take: one URL, or one for each replica. */
export type ServiceUrl = string | readonly string[];

/** The options that say where a remote service is. Part of `ClientOptions`. */
export interface AddressOptions {
  /**
   * It may hold a path, such as `http://projects:8082/api`. `dns+http://host:port` stands for every
   * A and AAAA record of the host, and `srv+http://_name._tcp.host` for every SRV record.
   */
  url?: ServiceUrl;
  /** Name servers for `dns+` and `srv+` URLs, such as `'127.0.0.1:8600'`. Default: the system's. */
  dnsServers?: readonly string[];
  /** How often DNS or `resolveUrl` is asked again while the service is in use. Default: `'5s'`. */
  refreshInterval?: Duration;
  /** Takes a failing replica out of turn. Default: on. */
  ejection?:
    | false
    | {
        /** Failed attempts in a row that eject it. Default: 3. */
        failures?: number;
        /** Until it is probed; each failed probe doubles this, up to 8 times. Default: `'5s'`. */
        duration?: Duration;
      };
}

const checkOneUrl: Check = (value, name) => {
  const plain = typeof value === 'string' ? value.replace(/^(dns|srv)\+/i, '') : '';
  if (!/^https?:\/\//i.test(plain) || !URL.canParse(plain)) {
    return [`${name} must be a URL that starts with http:// or https://`];
  }
  if (/^srv\+/i.test(value as string) && new URL(value as string).port !== '') {
    return [`${name} must have no port; each SRV record gives its own`];
  }
  return /[?#]/.test(plain)
    ? [`${name} must have no query or fragment; declare a query with @Query`]
    : [];
};

export const checkUrl: Check = (value, name) => {
  if (!Array.isArray(value)) return checkOneUrl(value, name);
  return value.length > 0
    ? listOf(checkOneUrl)(value, name)
    : [`${name} must list at least one URL`];
};

function isNameServer(value: unknown): boolean {
  // Node takes a port of any size, and aborts the process for port 0.
  const port = /^(?:[^:]*|\[.*\]):(\d+)$/.exec(String(value))?.[1];
  if (port !== undefined && !(Number(port) > 0 && Number(port) < 65_536)) return false;
  try {
    new Resolver().setServers([value as string]);
    return true;
  } catch {
    return false;
  }
}

const aNameServer = must("an IP address, with a port or without: '10.0.0.2:53'", isNameServer);

const checkNameServers: Check = (value, name) =>
  Array.isArray(value) && value.length === 0
    ? [`${name} must list at least one server; leave it out for the system's`]
    : listOf(aNameServer)(value, name);

export const ADDRESS_CHECKS: Checks<AddressOptions> = {
  url: checkUrl,
  dnsServers: checkNameServers,
  refreshInterval: aDuration,
  ejection: orFalse(shape({ failures: aCount, duration: aDuration })),
};
