import { aBoolean, isRecord, must, orFalse, type Checks } from '../options/checks.js';
import type { ClientInterceptor } from '../wire/exchange.js';

/** How calls are made visible. */
export interface ObserveOptions {
  /** Logs each attempt at Nest's `debug` level, with secrets masked. Default: `false`. */
  debug?: boolean;
  /** Sees each attempt, after retry and balancing: `openTelemetry()` from `nestjs-rest-proxy/otel`. */
  telemetry?: ClientInterceptor | false;
}

export const OBSERVE_CHECKS: Checks<ObserveOptions> = {
  debug: aBoolean,
  telemetry: orFalse(
    must(
      'the result of openTelemetry()',
      (value) => isRecord(value) && typeof value.intercept === 'function',
    ),
  ),
};
