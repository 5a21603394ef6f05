import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { Observable } from 'rxjs';
import { NEST, read } from '../contract/metadata.js';

export const WRITES_LINES = Symbol.for('nestjs-rest-proxy.writes-lines');

const writers = new WeakMap<object, NestInterceptor | undefined>();

const outermost: NestInterceptor = {
  intercept(context, next) {
    const handler = context.getHandler();
    if (!writers.has(handler)) {
      const own = read<NestInterceptor[]>(NEST.interceptors, handler);
      writers.set(
        handler,
        own?.find((interceptor) => WRITES_LINES in interceptor),
      );
    }
    return writers.get(handler)?.intercept(context, next) ?? next.handle();
  },
};

/**
 * Moves the writing outside all of the app's interceptors, so that a global one that hides fields
 * sees each value, as it does for events. Nest creates this class only in an app with NDJSON.
 */
export class LinesOutermost implements NestInterceptor {
  constructor(config: ApplicationConfig) {
    const globals = config.getGlobalInterceptors();
    if (!globals.includes(outermost)) globals.unshift(outermost);
  }

  intercept(_context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return next.handle();
  }
}
