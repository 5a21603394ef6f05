import { BadRequestException, createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Request } from 'express';

/** The request's `Idempotency-Key`, if it has one. The IETF draft quotes it; most clients do not. */
export const IdempotencyKey: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context: ExecutionContext): string | undefined => {
    const header = context.switchToHttp().getRequest<Request>().get('idempotency-key');
    const key = header?.replace(/^"(.*)"$/, '$1');
    if (key === undefined || /^[ -~]{1,255}$/.test(key)) return key;
    throw new BadRequestException('Idempotency-Key must be 1 to 255 printable ASCII characters');
  },
);
