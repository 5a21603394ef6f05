import type { IncomingMessage } from 'node:http';
import type { HttpService } from '@nestjs/axios';
import type { AxiosInstance, AxiosRequestConfig } from 'axios';
import type { ProxyRequest, ProxyResponse, Transport } from '../call/exchange.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import { warnOnce } from '../log/logger.js';
import type { Settings } from '../options/settings.js';
import { agentFor, tunnelModule } from './agent.js';
import { sendThrough } from './app-axios.js';
import type { HttpClient } from './route-queue.js';
import { LazyModule } from './lazy-module.js';
import { addressOf, type Route } from './route.js';
import { RoutedTransport } from './routed.transport.js';
import type { Transfer } from './transfer.js';
import { Verbatim } from './verbatim.js';

const axiosModule = new LazyModule(() => import('./private-axios.js'));

function axiosClient(route: Route, appInstance: AxiosInstance | undefined): HttpClient {
  const instance = appInstance ?? axiosModule.exports.privateInstance();
  const agent = agentFor(route);
  const peer = route.forwarder?.url ?? route.url;
  const connection: AxiosRequestConfig = {
    [peer.protocol === 'https:' ? 'httpsAgent' : 'httpAgent']: agent,
    proxy: route.forwarder ? { protocol: peer.protocol, ...addressOf(peer) } : false,
  };
  const { origin: url } = route.url;

  function send(transfer: Transfer): void {
    const { request, body } = transfer;
    const { tls, proxy } = request.call.options;
    const fail = (error: unknown): void => transfer.fail(error);
    // Axios merges every key of the config on each call, so pass as few as possible.
    const config: AxiosRequestConfig = { method: request.method };
    if (!appInstance || tls || proxy) Object.assign(config, connection);
    if (body instanceof Uint8Array)
      config.data = Buffer.from(body.buffer, body.byteOffset, body.length);
    else if (body !== undefined) config.data = body;
    if (appInstance) return void sendThrough(appInstance, transfer, config).catch(fail);

    const transport = new Verbatim(transfer, route.tls);
    instance
      .request<IncomingMessage>(Object.assign(config, { url, transport, responseType: 'stream' }))
      .then(({ status, data }) => transfer.read(status, data.headers, data), fail);
  }
  return { send, close: () => agent.destroy() };
}

class AxiosTransport extends RoutedTransport {
  constructor(private readonly instance?: AxiosInstance) {
    super((route) => axiosClient(route, instance));
  }

  load({ proxy }: Settings): Promise<unknown> | undefined {
    const client = this.instance ? undefined : axiosModule.load();
    const tunnel = proxy ? tunnelModule.load() : undefined;
    return client && tunnel ? Promise.all([client, tunnel]) : (client ?? tunnel);
  }

  /** `load` is normally done by now, but not if the user's own transport wraps this one. */
  override send(request: ProxyRequest): Promise<ProxyResponse> {
    return this.load(request.call.options)?.then(() => super.send(request)) ?? super.send(request);
  }

  get maxRedirects(): number | undefined {
    return this.instance?.defaults.maxRedirects;
  }

  get intercepts(): boolean {
    if (!this.instance) return false;
    const { handlers } = Object(this.instance.interceptors?.request) as { handlers?: unknown };
    if (Array.isArray(handlers)) return handlers.some(Boolean);
    warnOnce(
      this,
      "batch and dedupe are off: axios's interceptors.request.handlers cannot be read, so an " +
        "interceptor may add one caller's credentials unseen; upgrade nestjs-rest-proxy",
    );
    return true;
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
