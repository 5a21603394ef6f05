import { checkAuth, type AuthOptions } from './auth-options.js';
import { aCount, type Check, type Checks, isCount, must, orFalse } from './checks.js';
import { checkTls, type TlsOptions } from './tls-options.js';

export const isProxyUrl = (value: unknown): boolean =>
  typeof value === 'string' && /^https?:\/\/[^/?#]+\/?$/i.test(value) && URL.canParse(value);

export function fromEnvironment(name: string): string {
  return (process.env[name] || process.env[name.toUpperCase()] || '').trim();
}

/** The proxy's URL from a variable, with `http://` added if it has no scheme. */
export function environmentProxy(variable: string): string {
  const value = fromEnvironment(variable);
  return value === '' || value.includes('://') ? value : `http://${value}`;
}

export function environmentProblems(variable: string): string[] {
  const value = environmentProxy(variable);
  return value === '' || isProxyUrl(value)
    ? []
    : [`${variable.toUpperCase()} must be a URL such as http://proxy:3128`];
}

const checkProxy: Check = (value, name) => {
  if (value !== 'env') {
    return isProxyUrl(value) ? [] : [`${name} must be a URL such as 'http://proxy:3128', or 'env'`];
  }
  return ['http_proxy', 'https_proxy']
    .flatMap(environmentProblems)
    .map((problem) => `${name} is 'env', so ${problem}`);
};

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
  maxRedirects: must('a whole number, 0 or above', (value) => value === 0 || isCount(value)),
  tls: orFalse(checkTls),
  proxy: orFalse(checkProxy),
  maxConnections: orFalse(aCount),
};
