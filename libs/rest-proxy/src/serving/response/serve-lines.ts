// Answers with NDJSON: each value of an Observable or an async iterable becomes a line.
import { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import {
  HttpException,
  StreamableFile,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { concatMap, Observable, of, tap } from 'rxjs';
import { onClose } from '../../call/on-close.js';
import { realTimers } from '../../call/real-timers.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { exceptionsLogger } from '../../log/logger.js';
import { WRITES_LINES } from '../../nest/patches/lines-outermost.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { IN_ITEMS, typedItem } from '../../protocol/keep-types/typed-json.js';
import { isAsyncIterable } from '../../protocol/kind-of.js';
import { rawResponseOf, trailerOf, wantsTrailer } from './serve-errors.js';

/** The status waits this long for a first value, so that an early error can still be the status. */
const HEADERS_GRACE = 250;

/** An Observable cannot be paused, so unread lines pile up. This many bytes is the limit. */
const MAX_BACKLOG = 64 * 1024 * 1024;

/** The body of an NDJSON answer. */
class Lines extends Readable {
  #resume: (() => void) | undefined;
  #full = false;

  constructor(private readonly response: ServerResponse) {
    super();
    // Once Nest pipes it, the headers are set; Node would hold them back until the first line.
    this.once('resume', () => this.readableLength === 0 && response.flushHeaders());
  }

  add(value: unknown): void {
    if (this.readableLength > MAX_BACKLOG) {
      throw new Error(
        'The caller reads more slowly than the Observable emits; return an async iterable',
      );
    }
    this.#full = !this.push(`${JSON.stringify(value)}\n`);
  }

  /** Resolves when the reader wants more. */
  wanted(): Promise<void> | undefined {
    return this.#full ? new Promise((resolve) => (this.#resume = resolve)) : undefined;
  }

  /** Sends what is waiting and then breaks the connection, so that it cannot pass for the end. */
  breakOff(): void {
    const { response } = this;
    this.prependOnceListener('end', () => {
      if (!(response instanceof ServerResponse && response.socket)) return void response.destroy();
      // Newer versions of Node hold the last writes back until the next tick.
      response.uncork();
      response.socket.end();
    });
    this.push(null);
  }

  override _read(): void {
    this.#full = false;
    this.#resume?.();
  }
}

const linesByRequest = new WeakMap<object, Lines>();

/** Values written at a stretch before other requests get a turn. */
const BURST = 256;

function paced(values: AsyncIterable<unknown>, lines: Lines): Observable<unknown> {
  return new Observable((subscriber) => {
    const iterator = values[Symbol.asyncIterator]();
    lines.emit('iterating');
    const pull = async (): Promise<void> => {
      for (let count = 1; !subscriber.closed; count++) {
        const { done, value } = await iterator.next();
        if (done) return subscriber.complete();
        subscriber.next(value);
        await (lines.wanted() ??
          (count % BURST === 0 && new Promise((resolve) => realTimers.setImmediate(resolve))));
      }
    };
    pull().catch((error: unknown) => subscriber.error(error));
    return () => {
      if (values instanceof Readable) values.destroy();
      Promise.resolve(iterator.return?.()).catch((error: unknown) => exceptionsLogger.error(error));
    };
  });
}

/** Innermost: makes an async iterable an Observable, so that interceptors see each value. */
export const iterateValues: NestInterceptor = {
  intercept(context, next) {
    const lines = linesByRequest.get(context.getArgByIndex(0))!;
    return next
      .handle()
      .pipe(concatMap((result) => (isAsyncIterable(result) ? paced(result, lines) : of(result))));
  },
};

function writeLines(
  method: MethodDescriptor,
  context: ExecutionContext,
  next: CallHandler,
): Observable<unknown> {
  return new Observable((subscriber) => {
    const [request, reply] = context.getArgs();
    const response = rawResponseOf(context);
    const lines = new Lines(response);
    linesByRequest.set(request, lines);
    const typed = request.headers[KEEP_HEADER] !== undefined;
    const file = new StreamableFile(lines);
    let started = false;
    const start = (body: unknown = file): void => {
      if (typed && body === file) reply.header(KEEP_HEADER, IN_ITEMS);
      started = true;
      realTimers.clearTimeout(grace);
      subscriber.next(body);
      subscriber.complete();
    };
    let grace: NodeJS.Timeout | undefined;
    const flowing = (): void => void (grace = realTimers.setTimeout(start, HEADERS_GRACE));
    // A promise may still resolve to a whole body, so its wait starts only once it gives an iterable.
    if (method.shape === 'promise') lines.once('iterating', flowing);
    else flowing();
    const write = (value: unknown): void => {
      const ready = typeof value === 'string' || (method.asIs && Buffer.isBuffer(value));
      const whole = value instanceof StreamableFile || (!grace && ready);
      if (whole && !started) return start(value);
      if (value !== undefined) lines.add(typed ? typedItem(value) : value);
      if (!started) start();
    };
    const fail = (error: unknown): void => {
      if (!started) {
        reply.removeHeader('content-type');
        return subscriber.error(error);
      }
      if (!(error instanceof HttpException)) exceptionsLogger.error(error);
      if (!wantsTrailer(context)) return lines.breakOff();
      lines.push(`${trailerOf(error, method)}\n`);
      lines.push(null);
    };
    const complete = (): void => {
      lines.push(null);
      if (!started) start();
    };
    const subscription = next.handle().pipe(tap(write)).subscribe({ error: fail, complete });
    const stop = (): void => {
      realTimers.clearTimeout(grace);
      subscription.unsubscribe();
      lines.destroy();
    };
    onClose(response, stop);
    lines.once('close', stop);
    if (response.destroyed) stop();
    return () => started || stop();
  });
}

type LinesInterceptor = NestInterceptor & { [WRITES_LINES]: true };

/** Writes each value as a line of JSON. It may be run twice: see nest/patches/lines-outermost.ts. */
export const linesInterceptor = (method: MethodDescriptor): LinesInterceptor => ({
  intercept: (context, next) =>
    linesByRequest.has(context.getArgByIndex(0))
      ? next.handle()
      : writeLines(method, context, next),
  [WRITES_LINES]: true,
});
