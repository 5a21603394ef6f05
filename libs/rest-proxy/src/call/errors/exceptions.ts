import {
  BadGatewayException,
  GatewayTimeoutException,
  ServiceUnavailableException,
} from '@nestjs/common';
import { brand } from '../../contract/process-wide.js';

// Each exception's `message` has the details, for logs. Its response body, which Nest shows to an
// end user if the exception escapes, has none.

/**
 * No connection could be made, or it broke before the answer was complete (503). `cause.code` has
 * Node's reason, and `callInfo(error)` the call.
 */
export class ServiceUnreachableException extends ServiceUnavailableException {
  constructor(message: string, options?: { cause?: unknown }) {
    super(
      'A service that this request depends on cannot be reached',
      described(options, 'Service Unavailable'),
    );
    this.message = message;
  }
}
brand(ServiceUnreachableException, 'ServiceUnreachableException');

/** The call's `timeout` or `deadline` ran out (504). The callee may still have done the work. */
export class ServiceTimeoutException extends GatewayTimeoutException {
  constructor(message: string, options?: { cause?: unknown }) {
    super(
      'A service that this request depends on took too long',
      described(options, 'Gateway Timeout'),
    );
    this.message = message;
  }
}
brand(ServiceTimeoutException, 'ServiceTimeoutException');

/**
 * The callee answered, but the answer was unreadable, too large or not what `@Returns` declares
 * (502).
 */
export class InvalidResponseException extends BadGatewayException {
  constructor(message: string, options?: { cause?: unknown }) {
    super(
      'A service that this request depends on gave an invalid answer',
      described(options, 'Bad Gateway'),
    );
    this.message = message;
  }
}
brand(InvalidResponseException, 'InvalidResponseException');

/**
 * Catch it to tell that the circuit breaker refused a call, because the service has been failing.
 * Nothing was sent.
 */
export class CircuitOpenException extends ServiceUnavailableException {
  constructor(message: string, options?: { cause?: unknown }) {
    super(
      'A service that this request depends on is failing',
      described(options, 'Service Unavailable'),
    );
    this.message = message;
  }
}
brand(CircuitOpenException, 'CircuitOpenException');

/**
 * Catch it to tell that `bulkhead` refused a call, because too many were running or waiting.
 * Nothing was sent.
 */
export class BulkheadFullException extends ServiceUnavailableException {
  constructor(message: string, options?: { cause?: unknown }) {
    super(
      'A service that this request depends on is too busy',
      described(options, 'Service Unavailable'),
    );
    this.message = message;
  }
}
brand(BulkheadFullException, 'BulkheadFullException');

/**
 * An argument cannot arrive as it was passed, so nothing was sent. The message names it, and the
 * fix.
 */
export class InvalidArgumentError extends TypeError {
  override readonly name: string = 'InvalidArgumentError';
}
brand(InvalidArgumentError, 'InvalidArgumentError');

const described = (
  options: ErrorOptions | undefined,
  description: string,
): { cause: unknown; description: string } => ({ cause: options?.cause, description });

/** @internal */
export const invalidArgument = (
  method: { readonly label: string },
  what: string,
  problem: string,
): InvalidArgumentError => new InvalidArgumentError(`${method.label}: ${what} ${problem}`);
