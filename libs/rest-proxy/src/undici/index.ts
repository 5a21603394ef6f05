import type { Transport } from '../call/exchange.js';
import { PooledTransport } from '../remote/pooled.transport.js';
import { UndiciCarrier } from './undici-carrier.js';

/** The fast transport, for the `transport` option. It needs the `undici` package. */
export function undiciTransport(): Transport {
  return new PooledTransport((route, dialer) => new UndiciCarrier(route, dialer));
}
