import { randomUUID } from 'node:crypto';
import { Injectable, Logger, type NestMiddleware } from '@nestjs/common';
import type { NextFunction, Request, Response } from 'express';

export const REQUEST_ID = 'x-request-id';

/** The id is written to logs and to other services, so it is short and plain. */
const ACCEPTED = /^[\w.-]{1,64}$/;

/** The query is left out of logs: it is the caller's data. */
export const pathOf = ({ originalUrl }: Request): string => originalUrl.split('?')[0]!;

/** Gives each request an id, and logs its arrival. It runs for local calls too. */
@Injectable()
export class RequestIdMiddleware implements NestMiddleware {
  private readonly logger = new Logger('Request');

  use(request: Request, response: Response, next: NextFunction): void {
    const given = request.get(REQUEST_ID);
    const id = given !== undefined && ACCEPTED.test(given) ? given : randomUUID();
    // `propagate` takes it from here.
    request.headers[REQUEST_ID] = id;
    response.setHeader(REQUEST_ID, id);
    this.logger.log(`${id} ${request.method} ${pathOf(request)}`);
    next();
  }
}
