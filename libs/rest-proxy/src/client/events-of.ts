import type { RestProxyEvents } from '../call/events.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import { stateOf } from './client.js';

/** The events of a client made by `createClient`; for an injected client, those of its whole app. */
export function eventsOf(client: object): RestProxyEvents {
  const state = stateOf(client);
  if (state) return state.source.runtime.events;
  throw new RestProxyConfigError([
    'eventsOf takes a client: an injected contract, or the result of createClient()',
  ]);
}
