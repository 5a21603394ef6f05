import type { ServerResponse } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { describeDeclaredError } from '../../protocol/declared-errors.js';
import { TRAILER_HEADER } from '../../protocol/headers.js';
import { errorTrailer } from '../../protocol/stream-trailers.js';

export function rawResponseOf(context: ExecutionContext): ServerResponse {
  const response = context.getArgByIndex<ServerResponse & { raw?: ServerResponse }>(1);
  return response.raw ?? response;
}

export const wantsTrailer = (context: ExecutionContext): boolean =>
  context.getArgByIndex<{ headers: Record<string, unknown> }>(0).headers[TRAILER_HEADER] !==
  undefined;

export const trailerOf = (error: unknown, method: MethodDescriptor): string =>
  errorTrailer(error, describeDeclaredError(error, method));
