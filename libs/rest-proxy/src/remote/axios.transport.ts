import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance, type AxiosRequestConfig } from 'axios';
import type { Transport } from '../call/exchange.js';
import { networkError } from '../call/network-error.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import { agentFor } from './agent.js';
import { sendThrough } from './app-axios.js';
import type { Carrier } from './lane.js';
import type { Route } from './route.js';
import { RoutedTransport } from './routed.transport.js';
import type { Transfer } from './transfer.js';

/**
 * For axios's `transport` option. Axios would normalise the path, and add, drop and rename headers;
 * here they go out as they are.
 */
const verbatim = (transfer: Transfer, { tls }: Route) => ({
  request(options: RequestOptions, onResponse: (response: IncomingMessage) => void): ClientRequest {
    if (transfer.over) throw new Error('The request was cancelled');
    const { target: path, headers, body } = transfer;
    // The agent has `tls` too, but global-agent puts its own agent in the place of ours.
    Object.assign(options, { path, headers }, tls);
    const outgoing = (options.protocol === 'https:' ? https : http).request(options, onResponse);
    // Node frames no body by itself for DELETE and the like.
    if (body !== undefined && headers['content-length'] === undefined) {
      if (body instanceof Readable) outgoing.setHeader('transfer-encoding', 'chunked');
      else outgoing.setHeader('content-length', Buffer.byteLength(body));
    }
    transfer.release = (whole) => (whole && outgoing.writableFinished) || outgoing.destroy();
    return outgoing
      .on('error', (error) => transfer.fail(error))
      .on('upgrade', (_response, socket) => {
        socket.destroy();
        transfer.fail(networkError('ECONNRESET', 'the server left HTTP', true));
      });
  },
});

function axiosCarrier(route: Route, apps: AxiosInstance | undefined): Carrier {
  // Not from `axios.create()`, which would inherit the app's global defaults, credentials included.
  const instance =
    apps ?? new HttpService(new axios.Axios({ adapter: 'http' }) as AxiosInstance).axiosRef;
  const agent = agentFor(route);
  const { protocol, hostname, port } = route.forwarder?.url ?? route.url;
  const secure = protocol === 'https:';
  const host = hostname.replace(/^\[|\]$/g, '');
  const connection: AxiosRequestConfig = {
    [secure ? 'httpsAgent' : 'httpAgent']: agent,
    proxy: route.forwarder ? { protocol, host, port: Number(port) || (secure ? 443 : 80) } : false,
  };
  return {
    carry(transfer) {
      const { request, body } = transfer;
      const data =
        body instanceof Uint8Array ? Buffer.from(body.buffer, body.byteOffset, body.length) : body;
      const fail = (error: unknown): void => transfer.fail(error);
      if (apps) {
        const { tls, proxy } = request.call.options;
        return void sendThrough(apps, transfer, { data, ...((tls || proxy) && connection) }).catch(
          fail,
        );
      }
      instance
        .request<IncomingMessage>({
          method: request.method,
          url: route.url.origin,
          data,
          decompress: false,
          responseType: 'stream',
          transport: verbatim(transfer, route),
          ...connection,
        })
        .then(({ status, data: answer }) => transfer.read(status, answer.headers, answer), fail);
    },
    close: () => agent.destroy(),
  };
}

export class AxiosTransport extends RoutedTransport {
  constructor(private readonly instance?: AxiosInstance) {
    super((route) => axiosCarrier(route, instance));
  }

  get maxRedirects(): number | undefined {
    return this.instance?.defaults.maxRedirects;
  }

  get intercepts(): boolean {
    const interceptors = this.instance?.interceptors.request as
      { handlers?: unknown[] } | undefined;
    return interceptors?.handlers?.some(Boolean) ?? false;
  }
}

/**
 * For the `transport` option: sends calls through the app's own `HttpService` or axios instance,
 * with its defaults, interceptors, agents and adapter. With no argument, the default transport.
 * @example
 * RestProxyModule.forRootAsync({
 *   imports: [HttpModule],
 *   inject: [HttpService],
 *   useFactory: (http: HttpService) => ({ transport: axiosTransport(http) }),
 * });
 */
export function axiosTransport(through?: HttpService | AxiosInstance): Transport {
  if (through === undefined) return new AxiosTransport();
  const instance = (through as HttpService | null)?.axiosRef ?? (through as AxiosInstance | null);
  if (typeof instance?.request === 'function' && instance.defaults)
    return new AxiosTransport(instance);
  throw new RestProxyConfigError([
    'axiosTransport() takes an injected HttpService or an axios instance; for options, pass axios.create(options)',
  ]);
}
