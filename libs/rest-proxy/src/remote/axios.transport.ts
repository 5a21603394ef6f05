import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance } from 'axios';
import type { ProxyRequest, ProxyResponse, Transport } from '../wire/exchange.js';
import { collect } from '../wire/receive-body.js';

/** Just under the five seconds after which a Node server closes an idle connection. */
const IDLE_TIMEOUT = 4000;

/** Axios adds each of these unless it is told not to. */
const NO_GUESSES = {
  accept: false,
  'accept-encoding': false,
  'content-type': false,
  'user-agent': false,
};

/** The default transport. Axios only carries bytes here: all that it could guess is turned off. */
export class AxiosTransport implements Transport {
  readonly #httpAgent = new http.Agent({ keepAlive: true, timeout: IDLE_TIMEOUT });
  readonly #httpsAgent = new https.Agent({ keepAlive: true, timeout: IDLE_TIMEOUT });
  // Not `axios.create()`: it would inherit the app's global defaults, credentials included.
  readonly #axios = new HttpService(
    new axios.Axios({
      adapter: 'http',
      httpAgent: this.#httpAgent,
      httpsAgent: this.#httpsAgent,
      proxy: false,
      maxRedirects: 0,
      maxBodyLength: -1,
      maxContentLength: -1,
      decompress: false,
      responseType: 'stream',
      validateStatus: null,
      transformRequest: [],
      transformResponse: [],
    }) as AxiosInstance,
  ).axiosRef;

  async send({
    method,
    url,
    headers,
    body,
    call,
    cancellation,
  }: ProxyRequest): Promise<ProxyResponse> {
    // Holding Node's own request lets us cancel without an AbortController for each call.
    const request = (
      options: RequestOptions,
      onResponse: (response: IncomingMessage) => void,
    ): ClientRequest => {
      const outgoing = (options.protocol === 'https:' ? https : http).request(options, onResponse);
      cancellation?.on(() => outgoing.destroy());
      return outgoing;
    };
    const { data } = await this.#axios.request<IncomingMessage>({
      method,
      url,
      headers: { ...NO_GUESSES, ...headers },
      data:
        body instanceof Uint8Array ? Buffer.from(body.buffer, body.byteOffset, body.length) : body,
      transport: { request },
    });
    return {
      status: data.statusCode!,
      headers: data.headers,
      body: call.streaming ? data : await collect(data, call),
    };
  }

  close(): void {
    this.#httpAgent.destroy();
    this.#httpsAgent.destroy();
  }
}
