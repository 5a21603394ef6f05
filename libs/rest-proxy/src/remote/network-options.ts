import { isRecord, must, type Checks } from '../options/checks.js';
import type { Transport } from '../wire/exchange.js';

/** How a remote call travels. */
export interface NetworkOptions {
  /** Default: axios, from `@nestjs/axios`. */
  transport?: Transport;
}

export const NETWORK_CHECKS: Checks<NetworkOptions> = {
  transport: must(
    'an object with send(), such as the result of undiciTransport()',
    (value) => isRecord(value) && typeof value.send === 'function',
  ),
};
