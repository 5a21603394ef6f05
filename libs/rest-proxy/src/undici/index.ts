import type { Transport } from '../call/exchange.js';
import { RoutedTransport } from '../remote/routed.transport.js';
import { UndiciClient } from './undici-client.js';

/** The fast transport, for the `transport` option. It needs the `undici` package. */
export function undiciTransport(): Transport {
  return new RoutedTransport((route) => new UndiciClient(route));
}
