import { ServiceUnavailableException } from '@nestjs/common';
import { brand } from '../../contract/process-wide.js';
import { described } from './exceptions.js';

/** The service has been failing, so its circuit breaker refused the call. Nothing was sent. */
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

/** Too many calls to the service are running or waiting. Nothing was sent. */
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
