import { randomUUID } from 'node:crypto';
import { Injectable, Logger, type CanActivate, type ExecutionContext } from '@nestjs/common';
import type { Request, Response } from 'express';
import { HealthController } from './health.controller.js';

export const REQUEST_ID = 'x-request-id';

/** The id is written to logs and to other services, so it is short and plain. */
const ACCEPTED = /^[\w.-]{1,64}$/;

/**
 * Gives each request an id and logs it. This is a global guard because those run first, for refused
 * requests too, and because middleware would send local calls the slower way, through HTTP in memory.
 */
@Injectable()
export class RequestIdGuard implements CanActivate {
  private readonly logger = new Logger('Request');

  canActivate(context: ExecutionContext): boolean {
    if (context.getClass() === HealthController) return true;
    const http = context.switchToHttp();
    const { headers, method, url } = http.getRequest<Request>();
    const given = headers[REQUEST_ID];
    const id = typeof given === 'string' && ACCEPTED.test(given) ? given : randomUUID();
    // `propagate` takes it from here.
    headers[REQUEST_ID] = id;
    http.getResponse<Response>().setHeader(REQUEST_ID, id);
    this.logger.log(`${id} ${method} ${url.split('?')[0]}`);
    return true;
  }
}
