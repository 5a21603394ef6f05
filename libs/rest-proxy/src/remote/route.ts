import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { invalidArgument } from '../call/exceptions.js';
import { ELSEWHERE, type ProxyRequest } from '../call/exchange.js';
import { fingerprintOf, type TlsOptions } from '../options/tls-options.js';
import { proxyFor, type OutboundProxy } from './outbound-proxy.js';

/** Requests with the same key can share connections. Usually it is the origin itself. */
export function routeKey(origin: string, request: ProxyRequest): string {
  const { tls, proxy, maxConnections } = request.call.options;
  const { host } = request.headers;
  if (!tls && !proxy && !maxConnections && host === undefined) return origin;
  const identity = tls ? `${fingerprintOf(tls)} ${ELSEWHERE in request}` : '';
  return `${origin} ${host ?? ''} ${identity} ${proxy || ''} ${maxConnections || ''}`;
}

/** The way to one server, worked out once for all connections to it. */
export class Route {
  readonly url: URL;
  readonly secure: boolean;
  /** The name to ask for and to verify. Behind DNS discovery the URL holds only an address. */
  readonly named: URL;
  readonly tls: TlsOptions | undefined;
  readonly proxy: OutboundProxy | undefined;
  /** The proxy, if it is handed whole requests. One for an `https` server only sees a tunnel. */
  readonly forwarder: OutboundProxy | undefined;
  readonly maxConnections: number;
  #context: SecureContext | undefined;

  constructor(origin: string, request: ProxyRequest) {
    const { options, descriptor } = request.call;
    this.url = new URL(origin);
    this.secure = this.url.protocol === 'https:';
    const named = `${this.url.protocol}//${request.headers.host ?? this.url.host}`;
    if (!URL.canParse(named)) throw invalidArgument(descriptor, 'header "host"', 'is not a host');
    this.named = new URL(named);
    const tls = options.tls || undefined;
    this.tls = ELSEWHERE in request ? (tls?.ca ? { ca: tls.ca } : undefined) : tls;
    this.proxy = options.proxy ? proxyFor(options.proxy, [this.url, this.named]) : undefined;
    this.forwarder = this.secure ? undefined : this.proxy;
    this.maxConnections = options.maxConnections || Infinity;
  }

  get secureContext(): SecureContext {
    return (this.#context ??= createSecureContext(this.tls as SecureContextOptions | undefined));
  }
}
