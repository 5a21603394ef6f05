import type { NestInterceptor } from '@nestjs/common';
import { tap } from 'rxjs';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { declaredClassOf, encode } from '../protocol/declared-errors.js';
import { ERROR_HEADER } from '../protocol/headers.js';

export function declaredErrorInterceptor({ throws, label }: MethodDescriptor): NestInterceptor {
  return {
    intercept(context, next) {
      const [request, response] = context.getArgs();
      if (request?.headers?.[ERROR_HEADER] === undefined) return next.handle();
      const error = (thrown: unknown): void => {
        const type = declaredClassOf(thrown, throws);
        if (!type || (response.raw ?? response).headersSent) return;
        response.header(ERROR_HEADER, encode(thrown as Error, type, label));
      };
      return next.handle().pipe(tap({ error }));
    },
  };
}
