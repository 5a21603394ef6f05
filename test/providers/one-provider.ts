import { Module } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { PLATFORMS, callerOf } from '../support/apps.js';
import { startSystem } from './system.js';

/** For `describe.each`. A local call never meets the platform, but a remote one does. */
export const EVERY_WAY = [
  { placement: 'local', platform: 'express' },
  { placement: 'steps', platform: 'fastify' },
  ...['remote', 'undici'].flatMap((placement) =>
    PLATFORMS.map((platform) => ({ placement, platform })),
  ),
].map((where) => ({ ...where, title: `${where.placement} on ${where.platform}` }));

/** The module of a service `store`, which exports the provider. */
export function storeOf(provider, asIs = false) {
  @Proxyable({ service: 'store', asIs })
  @Module({ providers: [provider], exports: [provider] })
  class StoreModule {}
  return StoreModule;
}

/** Starts an app with that service, and gives the client that another module gets. */
export async function placeProvider(where, provider, { asIs = false, ...options }) {
  const system = await startSystem(where, 'store', {
    ...options,
    imports: [storeOf(provider, asIs)],
    providers: [callerOf(provider)],
  });
  return { ...system, client: system.app.get('Caller')[0] };
}
