import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { networkError } from '../call/errors/network-error.js';
import type { TlsOptions } from '../options/tls-options.js';
import type { Transfer } from './transfer.js';

/**
 * For axios's `transport` option. Axios would normalise the path, and add, drop and rename headers;
 * here they go out as they are.
 */
export class Verbatim {
  constructor(
    private readonly transfer: Transfer,
    private readonly tls: TlsOptions | undefined,
  ) {}

  request(
    { protocol, hostname: host, port, method, agent }: RequestOptions,
    onResponse: (response: IncomingMessage) => void,
  ): ClientRequest {
    const { transfer, tls } = this;
    if (transfer.over) throw new Error('The request was cancelled');
    const { target: path, headers, body } = transfer;
    const options = { protocol, host, port, method, agent, path, headers };
    // The agent has `tls` too, but global-agent puts its own agent in the place of ours.
    if (tls) Object.assign(options, tls);
    const outgoing = (protocol === 'https:' ? https : http).request(options, (response) => {
      // Hide the headers from axios, which would copy them for nothing at 5% of a call's time.
      const { headers: received } = response;
      response.headers = {};
      onResponse(response);
      response.headers = received;
    });
    // Node adds neither header by itself for DELETE and some other methods.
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
  }
}
