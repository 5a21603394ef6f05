import type { RestProxyEvents } from '../call/events.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import { stateOf } from './client.js';

/**
 * Use it to watch a client from `createClient`, which has no app to inject `RestProxyEvents` from.
 * An injected client gives its whole app's events.
 */
export function eventsOf(client: object): RestProxyEvents {
  const state = stateOf(client);
  if (state) return state.source.runtime.events;
  throw new RestProxyConfigError([
    'eventsOf takes a client: an injected contract, or the result of createClient()',
  ]);
}
