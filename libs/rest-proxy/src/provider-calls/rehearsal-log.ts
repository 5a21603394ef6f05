import { ConsoleLogger } from '@nestjs/common';
import { logger, warnOnce } from '../log/logger.js';
import { isSilencedByTesting } from '../nest/container/testing-logger.js';

let output: ConsoleLogger | undefined;

/**
 * Warns, once for each app, of something that a split would break. Tests are where people
 * rehearse, so there it prints anyway, and only once, since each test may build an app.
 */
export function warnOfSplit(app: object, message: string, key: string = message): void {
  if (!isSilencedByTesting(logger)) return warnOnce(app, message, key);
  output ??= new ConsoleLogger('RestProxy');
  warnOnce(output, message, key, output);
}
