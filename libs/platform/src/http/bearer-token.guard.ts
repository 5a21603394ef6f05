import { createHash, timingSafeEqual } from 'node:crypto';
import {
  Inject,
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import { settings, type Settings } from '../settings/settings.js';

// Digests have one length, so comparing them reveals nothing about the token's.
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

@Injectable()
export class BearerTokenGuard implements CanActivate {
  private readonly expected: Buffer;

  constructor(@Inject(settings.KEY) { API_TOKEN }: Settings) {
    this.expected = digest(API_TOKEN);
  }

  canActivate(context: ExecutionContext): boolean {
    const http = context.switchToHttp();
    const token = /^Bearer +(\S+)$/i.exec(
      http.getRequest<Request>().headers.authorization ?? '',
    )?.[1];
    if (token && timingSafeEqual(digest(token), this.expected)) return true;
    http.getResponse<Response>().setHeader('www-authenticate', 'Bearer');
    throw new UnauthorizedException('Send the API token as "Authorization: Bearer <token>"');
  }
}
