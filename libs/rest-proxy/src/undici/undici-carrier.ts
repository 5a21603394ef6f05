import { Client, type Dispatcher } from 'undici';
import { networkError } from '../call/network-error.js';
import type { ResponseHeaders } from '../options/wire-options.js';
import type { Dialer } from '../remote/dialer.js';
import type { Carrier } from '../remote/pool.js';
import type { Route } from '../remote/route.js';
import type { Transfer } from '../remote/transfer.js';

type Controller = Dispatcher.DispatchController;

/** Node's names for undici's errors, so that the choice of transport does not show in a failure. */
const NODE_CODES: Readonly<Record<string, string>> = {
  UND_ERR_SOCKET: 'ECONNRESET',
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: 'ECONNRESET',
  UND_ERR_HEADERS_OVERFLOW: 'HPE_HEADER_OVERFLOW',
};

function nodeCodeOf({ name, code = '', message }: NodeJS.ErrnoException): string | undefined {
  if (name !== 'HTTPParserError') return NODE_CODES[code];
  // The parser's errors do not always have a code.
  return message.includes('EOF') ? 'ECONNRESET' : code || 'HPE_INVALID';
}

/** Node keeps the first of these when they are repeated, and joins the values of others. */
const SINGLE =
  /^(content-(type|length)|location|retry-after|etag|last-modified|expires|age|server)$/;

function asNodeWould(headers: ResponseHeaders): ResponseHeaders {
  for (const name in headers) {
    const value = headers[name]!;
    if (name === 'set-cookie') headers[name] = [value].flat();
    else if (typeof value !== 'string')
      headers[name] = SINGLE.test(name) ? value[0] : value.join(', ');
  }
  return headers;
}

class Handler implements Dispatcher.DispatchHandler {
  constructor(private readonly transfer: Transfer) {}

  /** Its presence tells undici which of its two handler interfaces this is. */
  onRequestStart(): void {}

  onResponseStart(controller: Controller, status: number, headers: ResponseHeaders): void {
    if (status >= 200) this.transfer.begin(status, asNodeWould(headers), controller);
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (!this.transfer.receive(chunk)) controller.pause();
  }

  onResponseEnd(): void {
    this.transfer.end(true);
  }

  onResponseError(_controller: Controller, error: NodeJS.ErrnoException): void {
    const { transfer } = this;
    // A 304 may state the length of the body that it leaves out, which undici then misses.
    if (transfer.status === 304 || transfer.status === 204) return transfer.end(false);
    const code = nodeCodeOf(error);
    transfer.fail(code ? networkError(code, error.message, true) : error);
  }
}

export class UndiciCarrier implements Carrier {
  readonly #client: Client;

  constructor(route: Route, dialer: Dialer) {
    this.#client = new Client(route.url.origin, {
      connect: (_options, done) => dialer.dial(done as Parameters<Dialer['dial']>[0]),
      // The call's own timeout rules.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
  }

  carry(transfer: Transfer): void {
    const { request, target: path, headers, body = null } = transfer;
    this.#client.dispatch({ method: request.method, path, headers, body }, new Handler(transfer));
  }

  destroy(): void {
    this.#client.destroy(() => {});
  }
}
