import type { ServerResponse } from 'node:http';
import { HttpException, type ExecutionContext } from '@nestjs/common';
import type { MethodDescriptor } from '../descriptor.js';
import { describeDeclaredError } from './declared-errors.js';

/**
 * Once a stream's status has gone out, HTTP has no way to report an error. A client that sends this
 * header is told inside the stream; all others get the stream as Nest would send it.
 */
export const NOTES_HEADER = 'x-rest-proxy-stream';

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

export function rawResponseOf(context: ExecutionContext): ServerResponse {
  const response = context.getArgByIndex<ServerResponse & { raw?: ServerResponse }>(1);
  return response.raw ?? response;
}

export const wantsNotes = (context: ExecutionContext): boolean =>
  context.getArgByIndex<{ headers: Record<string, unknown> }>(0).headers[NOTES_HEADER] !==
  undefined;

export const noteOf = (error: unknown, method: MethodDescriptor): string =>
  failureNote(error, describeDeclaredError(error, method));
