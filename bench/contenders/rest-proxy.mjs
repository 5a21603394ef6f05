import { APP_GUARD } from '@nestjs/core';
import { RestProxyModule, runWithHeaders } from '../../dist/index.mjs';
import { injectedInApp } from '../nest/caller-app.mjs';
import { fillerContracts } from '../nest/filler-contracts.mjs';
import { implementItemApi, ItemApi } from '../nest/item-api.mjs';
import { transportOptions } from '../nest/transport-options.mjs';

const INBOUND = { traceparent: '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01' };

export async function start({ url, transport, local, guarded, inRequest, fillers = 0 }) {
  const options = { ...(await transportOptions(transport)), ...(local && { local }) };
  const began = performance.now();
  const { contracts, controllers } = fillerContracts(fillers);
  const [api] = await injectedInApp([ItemApi, ...contracts], {
    imports: [RestProxyModule.forRoot({ baseUrl: url, ...options })],
    controllers: local ? [...controllers, implementItemApi()] : controllers,
    providers: guarded ? [{ provide: APP_GUARD, useValue: { canActivate: () => true } }] : [],
  });
  return {
    api,
    bootMs: performance.now() - began,
    around: inRequest ? (work) => runWithHeaders(INBOUND, work) : undefined,
  };
}
