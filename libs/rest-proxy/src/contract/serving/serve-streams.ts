import { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import {
  HttpException,
  Logger,
  StreamableFile,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import {
  catchError,
  concatMap,
  concatWith,
  defer,
  EMPTY,
  ignoreElements,
  Observable,
  of,
  switchMap,
  take,
  tap,
  throwError,
} from 'rxjs';
import type { MethodDescriptor } from '../descriptor.js';
import { describeDeclaredError } from './declared-errors.js';
import { END_NOTE, failureNote, NOTES_HEADER } from './stream-notes.js';

/** The status waits this long for a first value, so that an early error can still be the status. */
const HEADERS_GRACE = 250;

/** An Observable cannot be paused, so what its reader has not taken piles up: this far. */
const MAX_BACKLOG = 64 * 1024 * 1024;

const logger = new Logger('ExceptionsHandler');

function rawResponseOf(context: ExecutionContext): ServerResponse {
  const response = context.getArgByIndex<ServerResponse & { raw?: ServerResponse }>(1);
  return response.raw ?? response;
}

const wantsNotes = (context: ExecutionContext): boolean =>
  context.getArgByIndex<{ headers: Record<string, unknown> }>(0).headers[NOTES_HEADER] !==
  undefined;

const noteOf = (error: unknown, method: MethodDescriptor): string =>
  failureNote(error, describeDeclaredError(error, method));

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
      if (response instanceof ServerResponse && response.socket) response.socket.end();
      else response.destroy();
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

function paced(
  values: AsyncIterable<unknown> | Iterable<unknown>,
  lines: Lines,
): Observable<unknown> {
  return new Observable((subscriber) => {
    const iterator =
      Symbol.asyncIterator in values ? values[Symbol.asyncIterator]() : values[Symbol.iterator]();
    const pull = async (): Promise<void> => {
      for (let count = 1; !subscriber.closed; count++) {
        const { done, value } = await iterator.next();
        if (done) return subscriber.complete();
        subscriber.next(value);
        await (lines.wanted() ?? (count % BURST === 0 && new Promise(setImmediate)));
      }
    };
    pull().catch((error: unknown) => subscriber.error(error));
    return () => {
      if (values instanceof Readable) values.destroy();
      Promise.resolve(iterator.return?.()).catch((error: unknown) => logger.error(error));
    };
  });
}

const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value;

/** Innermost: makes an async iterable an Observable, so that the method's interceptors see each value. */
export const iterateValues: NestInterceptor = {
  intercept(context, next) {
    const lines = linesByRequest.get(context.getArgByIndex(0))!;
    return next
      .handle()
      .pipe(concatMap((result) => (isAsyncIterable(result) ? paced(result, lines) : of(result))));
  },
};

/** Outermost: writes each value as a line of JSON. */
export const linesInterceptor = (method: MethodDescriptor): NestInterceptor => ({
  intercept: (context, next) =>
    new Observable((subscriber) => {
      const response = rawResponseOf(context);
      const lines = new Lines(response);
      linesByRequest.set(context.getArgByIndex(0), lines);
      let started = false;
      const start = (body: unknown = new StreamableFile(lines)): void => {
        started = true;
        clearTimeout(grace);
        subscriber.next(body);
        subscriber.complete();
      };
      // A handler that has yet to return may still return a whole file, or throw.
      const grace = method.shape === 'promise' ? undefined : setTimeout(start, HEADERS_GRACE);
      const write = (value: unknown): void => {
        if (!started && value instanceof StreamableFile) return start(value);
        if (value !== undefined) lines.add(value);
        if (!started) start();
      };
      const fail = (error: unknown): void => {
        if (!started) {
          context.getArgByIndex<ServerResponse>(1).removeHeader('content-type');
          return subscriber.error(error);
        }
        if (!(error instanceof HttpException)) logger.error(error);
        if (!wantsNotes(context)) return lines.breakOff();
        lines.push(`${noteOf(error, method)}\n`);
        lines.push(null);
      };
      const complete = (): void => {
        lines.push(null);
        if (!started) start();
      };
      const subscription = next.handle().pipe(tap(write)).subscribe({ error: fail, complete });
      const stop = (): void => {
        clearTimeout(grace);
        subscription.unsubscribe();
        lines.destroy();
      };
      response.once('close', stop);
      lines.once('close', stop);
      if (response.destroyed) stop();
      return () => started || stop();
    }),
});

/** Tells our client what became of an `@Sse` producer, in comments that only it has asked for. */
export const eventsInterceptor = (method: MethodDescriptor): NestInterceptor => ({
  intercept(context, next) {
    if (!wantsNotes(context)) return next.handle();
    const response = rawResponseOf(context);
    const comment = (text: string): void => {
      if (response.headersSent && !response.writableEnded) response.write(`: ${text}\n`);
    };
    // Nest drops the events that it has yet to write when an error comes.
    const afterWrites = new Observable<void>((subscriber) => {
      const wait = (): unknown =>
        response.writableNeedDrain
          ? response.once('drain', () => setImmediate(wait))
          : subscriber.next();
      setImmediate(wait);
    });
    let lastType: unknown;
    return next.handle().pipe(
      tap((event: { type?: unknown } | undefined) => (lastType = event?.type)),
      catchError((error: unknown) =>
        afterWrites.pipe(
          switchMap(() => {
            comment(noteOf(error, method));
            return throwError(() => error);
          }),
        ),
      ),
      concatWith(
        defer(() =>
          lastType === 'error'
            ? afterWrites.pipe(
                take(1),
                tap(() => comment(END_NOTE)),
                ignoreElements(),
              )
            : EMPTY,
        ),
      ),
    );
  },
});
