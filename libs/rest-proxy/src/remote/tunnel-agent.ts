import { once } from 'node:events';
import type { AgentOptions, ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { networkError, refusedTunnel } from '../call/errors/network-error.js';
import type { Route } from './route.js';

type ConnectOptions = Parameters<HttpsProxyAgent<string>['connect']>[1];

/**
 * Left to itself, https-proxy-agent keeps waiting for the proxy after a request is cancelled, and
 * passes a proxy's refusal off as the server's answer.
 */
export class TunnelAgent extends HttpsProxyAgent<string> {
  constructor(
    { url, headers, handshake }: NonNullable<Route['tunnel']>,
    private readonly serverHandshake: ConnectionOptions,
    options: AgentOptions,
  ) {
    super(url, { ...(options as object), ...(handshake as object), headers });
    Object.assign(this.options, options);
    this.protocol = 'https:';
  }

  override async connect(request: ClientRequest, options: ConnectOptions): Promise<Socket> {
    const attempt = new AbortController();
    const { signal } = attempt;
    // A request that has no socket yet gives no other sign of its end.
    const { destroy } = request;
    request.destroy = (error) => (attempt.abort(), destroy.call(request, error));
    if (request.destroyed) attempt.abort();
    let status = 0;
    request.once('proxyConnect', ({ statusCode }: { statusCode: number }) => (status = statusCode));
    try {
      this.connectOpts.signal = signal;
      const socket = await super.connect(request, Object.assign(options, this.serverHandshake));
      if (status !== 200) throw refusedTunnel(status);
      await once(
        socket.on('error', () => {}),
        'secureConnect',
        { signal },
      );
      return socket;
    } catch (error) {
      attempt.abort();
      const { code = 'ECONNRESET', message } = error as NodeJS.ErrnoException;
      throw networkError(code, message, false);
    } finally {
      request.destroy = destroy;
    }
  }
}
