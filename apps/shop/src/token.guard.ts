import { createHash, timingSafeEqual } from 'node:crypto';
import {
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import type { Request } from 'express';

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

@Injectable()
export class TokenGuard implements CanActivate {
  private readonly expected: Buffer;

  constructor() {
    const { API_TOKEN, NODE_ENV } = process.env;
    if (!API_TOKEN && NODE_ENV === 'production') throw new Error('Set API_TOKEN');
    this.expected = digest(`Bearer ${API_TOKEN || 'dev-token'}`);
  }

  canActivate(context: ExecutionContext): boolean {
    const { authorization = '' } = context.switchToHttp().getRequest<Request>().headers;
    if (timingSafeEqual(digest(authorization), this.expected)) return true;
    throw new UnauthorizedException('Send the API token as "Authorization: Bearer <token>"');
  }
}
