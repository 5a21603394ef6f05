// Tells our own client about an error: in a header, or in a trailer once a stream has begun.
import type { ServerResponse } from 'node:http';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { tap } from 'rxjs';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { describeDeclaredError } from '../../protocol/declared-errors.js';
import { ERROR_HEADER, TRAILER_HEADER } from '../../protocol/headers.js';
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

/** Describes a `@Throws` error in the answer's header, for a client that has asked. */
export function announceError(
  context: ExecutionContext,
  error: unknown,
  method: MethodDescriptor,
): void {
  const [request, response] = context.getArgs();
  if (request?.headers?.[ERROR_HEADER] === undefined || rawResponseOf(context).headersSent) return;
  const described = describeDeclaredError(error, method);
  if (described) response.header(ERROR_HEADER, described);
}

export const declaredErrorInterceptor = (method: MethodDescriptor): NestInterceptor => ({
  intercept: (context, next) =>
    next.handle().pipe(tap({ error: (error: unknown) => announceError(context, error, method) })),
});
