// NDJSON is written outside all of the app's interceptors, so that one that hides fields sees each
// value first. A route without interceptors gets none from us, since that would change how Nest 11.0
// answers it.
import type { NestInterceptor } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { streamsValues } from '../../contract/compile-result.js';
import type { Contract } from '../../contract/descriptor.js';
import { methodsOf, NEST, read } from '../../contract/metadata.js';
import { processWide } from '../../contract/process-wide.js';
import { wrapMethod } from './wrap-method.js';

/** Marks the method's own interceptor that writes NDJSON, which `outermost` runs early. */
export const WRITES_LINES = Symbol.for('nestjs-rest-proxy.writes-lines');

const writers = new WeakMap<object, NestInterceptor | undefined>();

export const outermost: NestInterceptor = {
  intercept(context, next) {
    const handler = context.getHandler();
    if (!writers.has(handler)) {
      const interceptors = read<NestInterceptor[]>(NEST.interceptors, handler);
      const writer = interceptors?.find((interceptor) => WRITES_LINES in interceptor);
      writers.set(handler, writer);
    }
    return writers.get(handler)?.intercept(context, next) ?? next.handle();
  },
};

const lines = processWide('lines.1', () => ({ declared: false, apps: new WeakSet<object>() }));

/**
 * Until a contract has NDJSON, no app pays for it. Call this from a class decorator, since the
 * contract itself may be read only after its app has started.
 */
export function noteLines(type: Contract): void {
  const definitions = [...methodsOf(type.prototype).values()].flat();
  lines.declared ||= definitions.some((declaration) => streamsValues({ declaration }));
}

export function leadGlobalInterceptors(config: ApplicationConfig): void {
  if (!lines.declared || lines.apps.has(config)) return;
  lines.apps.add(config);
  wrapMethod(config, 'getGlobalInterceptors', (get) => {
    const globals = get() as NestInterceptor[];
    const any = globals.length + config.getGlobalRequestInterceptors().length > 0;
    return any ? [outermost, ...globals] : globals;
  });
}

export function leadClassInterceptors(type: object): void {
  const own = read<unknown[]>(NEST.interceptors, type)?.filter((each) => each !== outermost) ?? [];
  if (own.length > 0) Reflect.defineMetadata(NEST.interceptors, [outermost, ...own], type);
}
