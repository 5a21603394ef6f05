import { Readable } from 'node:stream';
import type { ProxyRequest, ProxyResponse } from '../call/exchange.js';
import type { ResponseHeaders } from '../options/wire-options.js';
import { sizeLimitOf, tooLarge } from '../wire/response/invalid-answer.js';
import { Download } from '../wire/response/receive-stream.js';
import { checkedUpload } from './upload.js';

const EMPTY = Buffer.alloc(0);

/** One request and its answer. An HTTP client sends it, and reports here what comes back. */
export class Transfer {
  /** Set by the HTTP client. Unless the exchange was `whole`, its connection must be closed. */
  release: ((whole: boolean) => void) | undefined;
  /** Set by the queue, when the transfer starts to run. */
  slot = 0;
  readonly body: ProxyRequest['body'];
  status = 0;
  #headers: ResponseHeaders | undefined;
  /** Most answers are one chunk, which needs no list and no copy. */
  #first: Buffer = EMPTY;
  #chunks: Buffer[] | undefined;
  #size = 0;
  #download: Download | undefined;
  #over = false;
  readonly #cancel = (reason: unknown): void => {
    this.#download?.destroy(reason as Error);
    this.fail(reason);
  };

  constructor(
    private readonly queue: { leave(transfer: Transfer): void },
    readonly request: ProxyRequest,
    /** The request line's path and query. */
    readonly target: string,
    readonly headers: Record<string, string>,
    private readonly resolve: (response: ProxyResponse) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    const { body } = request;
    this.body =
      body instanceof Readable ? checkedUpload(body, request, (error) => this.fail(error)) : body;
    request.cancellation?.on(this.#cancel);
  }

  get over(): boolean {
    return this.#over;
  }

  /** Whether the answer marks its own end, so that it is cut short if its connection ends first. */
  get chunked(): boolean {
    return /chunked\s*$/i.test(String(this.#headers?.['transfer-encoding']));
  }

  /** Takes the whole answer from a stream. */
  read(status: number, headers: ResponseHeaders, source: Readable): void {
    source
      .on('data', (chunk: Buffer) => this.receive(chunk) || source.pause())
      .on('end', () => this.end(true))
      .on('error', (error) => this.fail(error));
    this.begin(status, headers, source);
  }

  /** @param flow Resumed when a reader wants more after `receive` has returned false. */
  begin(status: number, headers: ResponseHeaders, flow: { resume(): unknown }): void {
    if (this.#over) return;
    const { call, method } = this.request;
    this.status = status;
    this.#headers = headers;
    // A compressed body is inflated as it arrives, so that the size limit stops it early.
    if (call.streaming || headers['content-encoding'] !== undefined) {
      this.#download = new Download(
        // Not at once: the reader may be running inside another answer's parser.
        () => void Promise.resolve().then(() => this.#over || flow.resume()),
        () => void this.#finish(false),
      );
      this.resolve({ status, headers, body: this.#download });
    } else if (Number(headers['content-length']) > sizeLimitOf(call)) {
      if (method !== 'HEAD' && status !== 304) this.fail(tooLarge(call));
    }
  }

  /** Returns false if the HTTP client should pause. */
  receive(chunk: Buffer): boolean {
    if (this.#over) return true;
    if (this.#download) return this.#download.push(chunk);
    const { call } = this.request;
    if (this.#size === 0) this.#first = chunk;
    else (this.#chunks ??= [this.#first]).push(chunk);
    if ((this.#size += chunk.length) > sizeLimitOf(call)) this.fail(tooLarge(call));
    return true;
  }

  end(whole: boolean): void {
    // A server may answer before it has read the upload, whose rest would then block the socket.
    const uploading = this.body instanceof Readable && !this.body.readableEnded;
    if (!this.#finish(whole && !uploading)) return;
    if (this.#download) return void this.#download.push(null);
    const body = this.#chunks ? Buffer.concat(this.#chunks, this.#size) : this.#first;
    this.resolve({ status: this.status, headers: this.#headers!, body });
  }

  fail(error: unknown): void {
    if (!this.#finish(false)) return;
    if (this.#download) this.#download.failAtEnd(error as Error);
    else this.reject(error);
  }

  #finish(whole: boolean): boolean {
    if (this.#over) return false;
    this.#over = true;
    this.request.cancellation?.off(this.#cancel);
    this.release?.(whole);
    this.queue.leave(this);
    if (this.body instanceof Readable) {
      this.body.destroy();
      (this.request.body as Readable).destroy();
    }
    return true;
  }
}
