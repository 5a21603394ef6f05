// A trailer is the last line of a stream, which says how it ended after its status has been sent.
import { HttpException } from '@nestjs/common';

/** Starts a line of NDJSON, or a comment among events, whose rest is an `ErrorTrailer` as JSON. */
export const ERROR_TRAILER = 'rest-proxy-error ';

/** Ends an event stream whose last event is named "error" although the producer did not fail. */
export const END_TRAILER = 'rest-proxy-end';

export interface ErrorTrailer {
  readonly status: number;
  readonly body: unknown;
  /** What the header of a `@Throws` error would hold. */
  readonly declared?: string | undefined;
}

/** What Nest's default filter would answer. The message of any other error stays with the callee. */
export function errorTrailer(error: unknown, declared: string | undefined): string {
  let trailer: ErrorTrailer = {
    status: 500,
    body: { statusCode: 500, message: 'Internal server error' },
    declared,
  };
  if (error instanceof HttpException) {
    const [status, response] = [error.getStatus(), error.getResponse()];
    const plain = typeof response === 'object' && !(response instanceof Error);
    const message = typeof response === 'string' ? response : 'Error';
    trailer = { status, body: plain ? response : { statusCode: status, message }, declared };
  }
  try {
    return ERROR_TRAILER + JSON.stringify(trailer);
  } catch {
    return errorTrailer(undefined, declared);
  }
}
