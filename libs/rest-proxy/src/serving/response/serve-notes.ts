import type { ServerResponse } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { describeDeclaredError } from '../../protocol/declared-errors.js';
import { NOTES_HEADER } from '../../protocol/headers.js';
import { failureNote } from '../../protocol/stream-notes.js';

export function rawResponseOf(context: ExecutionContext): ServerResponse {
  const response = context.getArgByIndex<ServerResponse & { raw?: ServerResponse }>(1);
  return response.raw ?? response;
}

export const wantsNotes = (context: ExecutionContext): boolean =>
  context.getArgByIndex<{ headers: Record<string, unknown> }>(0).headers[NOTES_HEADER] !==
  undefined;

export const noteOf = (error: unknown, method: MethodDescriptor): string =>
  failureNote(error, describeDeclaredError(error, method));
