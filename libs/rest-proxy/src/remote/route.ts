import { isIP } from 'node:net';
import tls, { type ConnectionOptions, type SecureContextOptions } from 'node:tls';
import { invalidArgument } from '../call/errors/exceptions.js';
import { ELSEWHERE, type ProxyRequest } from '../call/exchange.js';
import type { NetworkOptions } from '../options/network-options.js';
import { fingerprintOf, type TlsOptions } from '../options/tls-options.js';
import { proxyFor, type OutboundProxy } from './outbound-proxy.js';

/** How to connect to one server: directly or through a proxy, and with which TLS settings. */
export interface Route {
  readonly url: URL;
  readonly tls: TlsOptions | undefined;
  /** The proxy of an `http` server, which is handed whole requests. */
  readonly forwarder?: OutboundProxy;
  /** The proxy of an `https` server, which only sees a tunnel. */
  readonly tunnel?: OutboundProxy & { readonly handshake: ConnectionOptions };
  /** For TLS with whoever is handed the requests: the server, or the forwarder. */
  readonly handshake: ConnectionOptions;
}

/** Requests with the same key can share connections. Usually it is the origin itself. */
export function connectionKey(origin: string, request: ProxyRequest): string {
  const { tls, proxy, maxConnections } = request.call.options;
  const { host } = request.headers;
  if (!tls && !proxy && !maxConnections && host === undefined) return origin;
  const identity = tls ? `${fingerprintOf(tls)} ${ELSEWHERE in request}` : '';
  return `${origin} ${host ?? ''} ${identity} ${proxy || ''} ${maxConnections || ''}`;
}

/** What to connect to. A URL has an IPv6 address in brackets, and leaves a default port out. */
export const addressOf = ({ hostname, port, protocol }: URL): { host: string; port: number } => ({
  host: hostname.replace(/^\[|\]$/g, ''),
  port: Number(port || (protocol === 'https:' ? 443 : 80)),
});

function handshakeWith(peer: URL, options: TlsOptions | undefined): ConnectionOptions {
  if (peer.protocol !== 'https:') return {};
  const { host } = addressOf(peer);
  return {
    ...(options && { secureContext: tls.createSecureContext(options as SecureContextOptions) }),
    // An address is verified against the certificate, but may not be sent as a server name.
    servername: isIP(host) ? '' : host,
    checkServerIdentity: (_name, certificate) => tls.checkServerIdentity(host, certificate),
  };
}

export function routeOf(origin: string, request: ProxyRequest): Route {
  const { options, descriptor } = request.call;
  const url = new URL(origin);
  // Behind DNS discovery the URL holds only an address, and the header the name to verify.
  const name = `${url.protocol}//${request.headers.host ?? url.host}`;
  if (!URL.canParse(name)) throw invalidArgument(descriptor, 'header "host"', 'is not a host');
  return routeTo(url, new URL(name), options, ELSEWHERE in request);
}

/**
 * @param named The server by the name that its certificate has.
 * @param elsewhere It is not the service's own server, and so gets no client certificate.
 */
export function routeTo(url: URL, named: URL, options: NetworkOptions, elsewhere = false): Route {
  const ca = options.tls ? options.tls.ca : undefined;
  const own = elsewhere ? (ca ? { ca } : undefined) : options.tls || undefined;
  const direct = { url, tls: own, handshake: handshakeWith(named, own) };
  const proxy = options.proxy && proxyFor(options.proxy, [url, named]);
  if (!proxy) return direct;
  const trust = ca ? { ca: [...tls.rootCertificates, ...[ca].flat()] } : undefined;
  const handshake = handshakeWith(proxy.url, trust);
  return url.protocol === 'https:'
    ? { ...direct, tunnel: { ...proxy, handshake } }
    : { url, tls: undefined, forwarder: proxy, handshake };
}
