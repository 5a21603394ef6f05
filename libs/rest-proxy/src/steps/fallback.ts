import { HttpException } from '@nestjs/common';
import type { Step } from '../call/binding.js';
import { BulkheadFullException, CircuitOpenException } from '../call/errors/exceptions.js';
import { isNetworkFailure } from '../call/errors/outcome.js';

/** Errors thrown by an interceptor or a transport. Their status does not come from the callee. */
export const thrownByCaller = new WeakSet<Error>();

const isOurs = (error: unknown): boolean =>
  isNetworkFailure(error) ||
  error instanceof CircuitOpenException ||
  error instanceof BulkheadFullException;

/** Records such errors, so that `withFallback` does not take them for an outage. */
export const fallbackStep: Step = ({ options }) => {
  if (!options.fallback) return undefined;
  return async (request, next) => {
    try {
      return await next(request);
    } catch (error) {
      if (error instanceof HttpException && !isOurs(error)) thrownByCaller.add(error);
      throw error;
    }
  };
};
