import { unescape } from 'node:querystring';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { Check } from '../options/checks.js';

export interface OutboundProxy {
  readonly url: URL;
  /** What the proxy, and only the proxy, is sent. */
  readonly headers: Readonly<Record<string, string>>;
}

const isProxyUrl = (value: unknown): boolean =>
  typeof value === 'string' && /^https?:\/\/[^/?#]+\/?$/i.test(value) && URL.canParse(value);

function fromEnvironment(name: string): string {
  return (process.env[name] || process.env[name.toUpperCase()] || '').trim();
}

/** These variables often leave the scheme out. */
function environmentProxy(variable: string): string {
  const value = fromEnvironment(variable);
  return value === '' || value.includes('://') ? value : `http://${value}`;
}

function environmentProblems(variable: string): string[] {
  const value = environmentProxy(variable);
  return value === '' || isProxyUrl(value)
    ? []
    : [`${variable.toUpperCase()} must be a URL such as http://proxy:3128`];
}

export const checkProxy: Check = (value, name) => {
  if (value !== 'env') {
    return isProxyUrl(value) ? [] : [`${name} must be a URL such as 'http://proxy:3128', or 'env'`];
  }
  return ['http_proxy', 'https_proxy']
    .flatMap(environmentProblems)
    .map((problem) => `${name} is 'env', so ${problem}`);
};

function isExempt({ hostname, port, protocol }: URL): boolean {
  const ownPort = port || (protocol === 'https:' ? '443' : '80');
  return fromEnvironment('no_proxy')
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      if (entry === '*' || `[${entry}]` === hostname) return true;
      const [, name, only = ownPort] = /^(?:\*?\.)?(.+?)(?::(\d+))?$/.exec(entry) ?? [];
      if (name === undefined || only !== ownPort) return false;
      return hostname === name || hostname.endsWith(`.${name}`);
    });
}

/** The proxy for a server that goes by any of these names, if it has one. */
export function proxyFor(option: string, names: readonly URL[]): OutboundProxy | undefined {
  let address = option;
  if (option === 'env') {
    const variable = names[0]!.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
    address = environmentProxy(variable);
    if (address === '' || names.some(isExempt)) return undefined;
    if (!isProxyUrl(address)) throw new RestProxyConfigError(environmentProblems(variable));
  }
  const { origin, username, password } = new URL(address);
  const credentials = Buffer.from(unescape(`${username}:${password}`)).toString('base64');
  return {
    url: new URL(origin),
    headers: username || password ? { 'proxy-authorization': `Basic ${credentials}` } : {},
  };
}
