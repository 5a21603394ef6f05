import { HttpException } from '@nestjs/common';

/** Starts a line of NDJSON, or a comment among events, whose rest is a `FailureNote` as JSON. */
export const FAILURE_NOTE = 'rest-proxy-error ';

/** A comment that says: the last event is named "error", and yet the producer did not fail. */
export const END_NOTE = 'rest-proxy-end';

export interface FailureNote {
  readonly status: number;
  readonly body: unknown;
  /** What the header of a `@Throws` error would hold. */
  readonly declared?: string | undefined;
}

/** What Nest's default filter would answer. The message of any other error stays with the callee. */
export function failureNote(error: unknown, declared: string | undefined): string {
  let note: FailureNote = {
    status: 500,
    body: { statusCode: 500, message: 'Internal server error' },
    declared,
  };
  if (error instanceof HttpException) {
    const [status, response] = [error.getStatus(), error.getResponse()];
    const plain = typeof response === 'object' && !(response instanceof Error);
    const message = typeof response === 'string' ? response : 'Error';
    note = { status, body: plain ? response : { statusCode: status, message }, declared };
  }
  try {
    return FAILURE_NOTE + JSON.stringify(note);
  } catch {
    return failureNote(undefined, declared);
  }
}
