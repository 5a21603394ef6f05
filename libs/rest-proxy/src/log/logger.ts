import { Logger } from '@nestjs/common';

export const logger = new Logger('RestProxy');

/** For errors that Nest's own handler would have logged, under the same name. */
export const exceptionsLogger = new Logger('ExceptionsHandler');

const warned = new WeakMap<object, Set<string>>();

/**
 * Logs a warning the first time that `key` comes up for `owner`. An app's runtime as the owner
 * gives one warning for each app, and a class or method one for the process.
 */
export function warnOnce(
  owner: object,
  message: string,
  key: string = message,
  to: Pick<Logger, 'warn'> = logger,
): void {
  let keys = warned.get(owner);
  if (!keys) warned.set(owner, (keys = new Set()));
  if (keys.has(key)) return;
  keys.add(key);
  to.warn(message);
}
