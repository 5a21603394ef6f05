import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { tap } from 'rxjs';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { describeDeclaredError } from '../../protocol/declared-errors.js';
import { ERROR_HEADER } from '../../protocol/headers.js';

/** Describes a `@Throws` error in the answer's header, for a client that has asked. */
export function announceError(
  context: ExecutionContext,
  error: unknown,
  method: MethodDescriptor,
): void {
  const [request, response] = context.getArgs();
  if (request?.headers?.[ERROR_HEADER] === undefined || (response.raw ?? response).headersSent)
    return;
  const described = describeDeclaredError(error, method);
  if (described) response.header(ERROR_HEADER, described);
}

export const declaredErrorInterceptor = (method: MethodDescriptor): NestInterceptor => ({
  intercept: (context, next) =>
    next.handle().pipe(tap({ error: (error: unknown) => announceError(context, error, method) })),
});
