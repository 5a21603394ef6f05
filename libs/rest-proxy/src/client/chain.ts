import type { Binding, Step } from '../call/binding.js';
import type { Interceptor, Next } from '../call/exchange.js';
import { authStep } from '../steps/auth.js';
import { batchStep, type ListMethod } from '../steps/batch.js';
import { bulkheadStep } from '../steps/bulkhead.js';
import { circuitBreakerStep } from '../steps/circuit-breaker.js';
import { deadlineStep } from '../steps/deadline.js';
import { debugStep } from '../steps/debug.js';
import { dedupeStep } from '../steps/dedupe.js';
import { fallbackStep } from '../steps/fallback.js';
import { idempotencyKeyStep } from '../steps/idempotency-key.js';
import { keepTypesStep } from '../wire/keep-types/support-check.js';
import { loadTransportStep } from '../steps/load-transport.js';
import { retryStep } from '../steps/retry.js';
import { signStep } from '../steps/sign.js';
import { timeoutStep } from '../steps/timeout.js';
import { userInterceptorsStep } from '../steps/user-interceptors.js';
import { sender } from './send.js';

const telemetryStep: Step = ({ options: { telemetry } }) =>
  telemetry ? (request, next) => telemetry.intercept(request, next) : undefined;

/** Everything that a request passes through, outermost first. What is off is not in the chain. */
export function createChain(
  binding: Binding,
  headers: Interceptor | undefined,
  list?: ListMethod,
): Next {
  const interceptors = [
    loadTransportStep(binding),
    fallbackStep(binding),
    deadlineStep(binding),
    headers,
    idempotencyKeyStep(binding),
    authStep(binding),
    userInterceptorsStep(binding),
    dedupeStep(binding),
    list && batchStep(binding, list),
    // From here on, once for all the calls that share a request.
    circuitBreakerStep(binding),
    bulkheadStep(binding),
    retryStep(binding),
    // From here on, once for each attempt.
    binding.destination.balance,
    telemetryStep(binding),
    debugStep(binding),
    timeoutStep(binding),
    binding.sign ?? signStep(binding),
    keepTypesStep(binding),
  ];
  return interceptors.reduceRight<Next>(
    (next, intercept) => (intercept ? (request) => intercept(request, next) : next),
    sender(binding),
  );
}
