import { checkAuth, type AuthOptions } from './auth-options.js';
import { aCount, must, orFalse, type Checks } from './checks.js';
import { checkProxy } from './proxy-options.js';
import { checkTls, type TlsOptions } from './tls-options.js';

/**
 * The options for credentials, TLS, proxies and connections. Only `auth` and `maxRedirects` apply
 * to local calls too.
 */
export interface NetworkOptions {
  /** Basic or bearer credentials, sent as the `authorization` header. Default: none. */
  auth?: AuthOptions | false;
  /** Redirects to follow within the same origin. No other is ever followed. Default: 5. */
  maxRedirects?: number;
  /** A private authority and a client certificate. Default: Node's authorities, no certificate. */
  tls?: TlsOptions | false;
  /** An outbound proxy's URL, or `'env'` for `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. Default: none. */
  proxy?: 'env' | (string & {}) | false;
  /** Connections to one origin. Further calls wait their turn, within their `timeout`. Default: no limit. */
  maxConnections?: number | false;
}

export const NETWORK_CHECKS: Checks<NetworkOptions> = {
  auth: orFalse(checkAuth),
  maxRedirects: must(
    'a whole number, 0 or above',
    (value) => Number.isSafeInteger(value) && (value as number) >= 0,
  ),
  tls: orFalse(checkTls),
  proxy: orFalse(checkProxy),
  maxConnections: orFalse(aCount),
};
