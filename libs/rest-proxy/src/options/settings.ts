import { ADDRESS_CHECKS, type AddressOptions } from './address-options.js';
import { aBoolean, oneOf, type Checks } from './checks.js';
import { NETWORK_CHECKS, type NetworkOptions } from './network-options.js';
import { RESILIENCE_CHECKS, type ResilienceOptions } from './resilience-options.js';
import { checkSecret, type Secret } from './secret-options.js';
import { WIRE_CHECKS, type WireOptions } from './wire-options.js';

/** What `placement` takes, to insist that a service is called locally or remotely. */
export type Placement = 'auto' | 'local' | 'remote';

/**
 * What `local` takes: through the route's guards and pipes, over in-memory HTTP, or straight to the
 * method.
 */
export type LocalWay = 'pipeline' | 'http' | 'direct';

/** `ClientOptions` without headers, interceptors, telemetry and the transport. */
export interface Settings extends AddressOptions, WireOptions, ResilienceOptions, NetworkOptions {
  /** `'auto'` (default): local if this app has the implementation. The other two insist. */
  placement?: Placement;
  /** How a local call runs. Default: `'pipeline'`. */
  local?: LocalWay;
  /** Inbound headers to pass on, beside the trace context. `false` passes on nothing at all. */
  propagate?: readonly string[] | false;
  /** Logs each attempt at Nest's `debug` level, with secrets masked. Default: `false`. */
  debug?: boolean;
  /**
   * Signs remote calls to `@Internal()` methods, and verifies those that this app serves. At least
   * 32 characters. Of a list, the first signs and any verifies. Default: `REST_PROXY_SECRET`.
   */
  secret?: Secret;
}

/** Without `propagate`, whose check has to know the protocol's headers. */
export const SETTINGS_CHECKS: Checks<Omit<Settings, 'propagate'>> = {
  placement: oneOf('auto', 'local', 'remote'),
  local: oneOf('pipeline', 'http', 'direct'),
  debug: aBoolean,
  secret: checkSecret,
  ...ADDRESS_CHECKS,
  ...WIRE_CHECKS,
  ...RESILIENCE_CHECKS,
  ...NETWORK_CHECKS,
};
