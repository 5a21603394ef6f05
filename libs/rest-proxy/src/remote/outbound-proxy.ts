import { RestProxyConfigError } from '../contract/config.error.js';
import {
  environmentProblems,
  environmentProxy,
  fromEnvironment,
  isProxyUrl,
} from '../options/network-options.js';
import { basicAuthOf } from './discovery/endpoint.js';

export interface OutboundProxy {
  readonly url: URL;
  /** Headers for the proxy alone, such as its credentials. */
  readonly headers: Readonly<Record<string, string>>;
}

/** Whether `NO_PROXY` lists the server. */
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
  const url = new URL(address);
  const basic = basicAuthOf(url);
  return { url: new URL(url.origin), headers: basic ? { 'proxy-authorization': basic } : {} };
}
