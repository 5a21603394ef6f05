import { ServiceUnavailableException } from '@nestjs/common';
import { brand } from '../../contract/process-wide.js';
import { described } from './exceptions.js';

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
