import { debugStep, telemetryStep } from '../observe/steps.js';
import { bulkheadStep } from '../resilience/bulkhead.js';
import { circuitBreakerStep } from '../resilience/circuit-breaker.js';
import { deadlineStep } from '../resilience/deadline.js';
import { fallbackStep } from '../resilience/fallback.js';
import { retryStep } from '../resilience/retry.js';
import { timeoutStep } from '../resilience/timeout.js';
import type { Interceptor, Next } from '../wire/exchange.js';
import { authStep } from './auth.js';
import type { Binding } from './binding.js';
import { sender } from './send.js';
import { userInterceptors } from './user-interceptors.js';

/** Everything that a request passes through, outermost first. What is off is not in the chain. */
export function createChain(binding: Binding, headers: Interceptor | undefined): Next {
  const interceptors = [
    fallbackStep(binding),
    deadlineStep(binding),
    headers,
    authStep(binding),
    ...userInterceptors(binding),
    circuitBreakerStep(binding),
    bulkheadStep(binding),
    retryStep(binding),
    // From here on, once for each attempt.
    binding.destination.balance,
    telemetryStep(binding),
    debugStep(binding),
    timeoutStep(binding),
  ];
  return interceptors.reduceRight<Next>(
    (next, intercept) => (intercept ? (request) => intercept(request, next) : next),
    sender(binding),
  );
}
