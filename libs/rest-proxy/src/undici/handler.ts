// Passes what undici reports to a `Transfer`, with headers and errors as Node's own client has them.
import type { Dispatcher } from 'undici';
import { InvalidResponseException } from '../call/errors/exceptions.js';
import { networkError, refusedTunnel } from '../call/errors/network-error.js';
import type { ResponseHeaders } from '../options/wire-options.js';
import { joinHeader } from '../protocol/header-syntax.js';
import type { Transfer } from '../remote/transfer.js';
import type { HeaderReader } from './header-reader.js';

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

function joinRepeated(headers: ResponseHeaders): ResponseHeaders {
  for (const name in headers) {
    const value = headers[name]!;
    if (name === 'set-cookie') headers[name] = [value].flat();
    else if (typeof value !== 'string') headers[name] = joinHeader(name, value);
  }
  return headers;
}

/** ProxyAgent wraps some of Node's errors, and has a refusal's status only in its message. */
function connectError(error: Error): Error {
  const refusal = /^Proxy response \((\d+)\)/.exec(error.message)?.[1];
  const cause = (error.cause ?? error) as NodeJS.ErrnoException;
  if (refusal) return refusedTunnel(refusal);
  return networkError(NODE_CODES[cause.code!] ?? cause.code ?? 'ERR_CONNECT', cause.message, false);
}

function reportError(transfer: Transfer, error: NodeJS.ErrnoException, sent: boolean): void {
  // A 304 may have a content-length and no body, which undici reports as an error.
  if (transfer.status === 304 || transfer.status === 204) return transfer.end(false);
  if (!sent) return transfer.fail(connectError(error));
  if (error.message === 'bad response') {
    const problem = 'the server sent "100 Continue" unasked, which undici does not accept';
    const fix = 'use the default transport for this service';
    const { label } = transfer.request.call.descriptor;
    return transfer.fail(new InvalidResponseException(`${label}: ${problem}; ${fix}`));
  }
  const code = nodeCodeOf(error);
  transfer.fail(code ? networkError(code, error.message, true) : error);
}

/** For undici 8. */
export class Handler implements Dispatcher.DispatchHandler {
  #sent = false;

  constructor(private readonly transfer: Transfer) {}

  onRequestStart(): void {
    this.#sent = true;
  }

  onResponseStart(controller: Controller, status: number, headers: ResponseHeaders): void {
    if (status >= 200) this.transfer.begin(status, joinRepeated(headers), controller);
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (!this.transfer.receive(chunk)) controller.pause();
  }

  onResponseEnd(): void {
    this.transfer.end(true);
  }

  onResponseError(_controller: Controller, error: Error): void {
    reportError(this.transfer, error, this.#sent);
  }
}

/** For undici 7, whose older kind of handler gets the headers as bytes, and is faster for it. */
export class RawHandler implements Dispatcher.DispatchHandler {
  #sent = false;

  constructor(
    private readonly transfer: Transfer,
    private readonly reader: HeaderReader,
  ) {}

  onConnect(): void {
    this.#sent = true;
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void): boolean {
    if (status >= 200) this.transfer.begin(status, joinRepeated(this.reader.read(raw)), { resume });
    return true;
  }

  onData(chunk: Buffer): boolean {
    return this.transfer.receive(chunk);
  }

  onComplete(): void {
    this.transfer.end(true);
  }

  onError(error: Error): void {
    reportError(this.transfer, error, this.#sent);
  }
}
