import { randomUUID } from 'node:crypto';
import type { Binding, Step } from '../call/binding.js';
import { IDEMPOTENCY_KEY, isRead } from '../call/errors/outcome.js';

/** A read needs no key, and one would keep it from being shared. */
export const sendsKey = ({ method, options }: Binding): boolean =>
  options.idempotencyKey === true && !isRead(method.verb);

/** Gives a write one key for all its attempts, unless an argument or a header has given it one. */
export const idempotencyKeyStep: Step = (binding) => {
  if (!sendsKey(binding)) return undefined;
  return (request, next) => {
    request.headers[IDEMPOTENCY_KEY] ||= randomUUID();
    return next(request);
  };
};
