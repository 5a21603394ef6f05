import { InvalidResponseException } from '../call/errors/exceptions.js';
import type { Call } from '../call/exchange.js';
import { DEFAULT_MAX_RESPONSE_SIZE } from '../options/wire-options.js';

export const sizeLimitOf = (call: Call): number =>
  call.options.maxResponseSize ?? DEFAULT_MAX_RESPONSE_SIZE;

export const tooLarge = (call: Call, what = 'the answer'): InvalidResponseException =>
  new InvalidResponseException(
    `${call.descriptor.label}: ${what} is larger than ${sizeLimitOf(call)} bytes; ask for less, ` +
      `${call.streaming ? '' : 'stream a file with @Returns(StreamableFile), '}or raise maxResponseSize`,
  );
