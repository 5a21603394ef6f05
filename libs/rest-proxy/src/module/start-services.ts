import type { HttpAdapterHost } from '@nestjs/core';
import { needContext } from '../call/context/call-context.js';
import { interceptRequests } from '../nest/adapter/intercept-requests.js';
import { providerRoute } from '../provider-calls/route.js';
import type { ProviderBinder } from './provider-binder.js';
import { servedProviders } from './serve-providers.js';

/** Lets the app's provider calls go out and come in, once its options have passed the checks. */
export function startServices(binder: ProviderBinder, host: HttpAdapterHost): void {
  binder.layout.bind(binder);
  if (binder.layout.serve || binder.passesContextOn()) needContext();
  const served = servedProviders(binder);
  if (served) interceptRequests(host, providerRoute(served));
}
