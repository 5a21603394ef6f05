// Local and remote calls refuse a value with the same error.
import { InvalidArgumentError, InvalidResponseException } from '../call/errors/exceptions.js';

/** The method did not run. A cause is what the app's own getter or `encode` threw. */
export const refusedArgument = (label: string, { message, cause }: Error): Error =>
  cause === undefined
    ? new InvalidArgumentError(`${label}: ${message}`)
    : new InvalidArgumentError(`${label}: ${message} (see the cause)`, { cause });

export const refusedResult = (label: string, reason: string): Error =>
  new InvalidResponseException(`${label}: ${reason}`);
