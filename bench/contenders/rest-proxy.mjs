import { APP_GUARD } from '@nestjs/core';
import { RestProxyModule } from '../../dist/index.mjs';
import { bootCaller } from '../nest/caller-app.mjs';
import { fillerContracts } from '../nest/filler-contracts.mjs';
import { inRequestTo, WorkController } from '../nest/in-request.mjs';
import { implementItemApi, ItemApi } from '../nest/item-api.mjs';
import { transportOptions } from '../nest/transport-options.mjs';

export async function start({ url, transport, local, guarded, inRequest, fillers = 0 }) {
  const options = { ...(await transportOptions(transport)), ...(local && { local }) };
  const began = performance.now();
  const { contracts, controllers } = fillerContracts(fillers);
  if (local) controllers.push(implementItemApi());
  if (inRequest) controllers.push(WorkController);
  const { app, injected } = await bootCaller([ItemApi, ...contracts], {
    imports: [RestProxyModule.forRoot({ baseUrl: url, ...options })],
    controllers,
    providers: guarded ? [{ provide: APP_GUARD, useValue: { canActivate: () => true } }] : [],
  });
  return {
    api: injected[0],
    bootMs: performance.now() - began,
    around: inRequest ? await inRequestTo(app) : undefined,
  };
}
