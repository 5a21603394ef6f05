import type { HttpAdapterHost } from '@nestjs/core';
import { needContext } from '../../call/context/call-context.js';
import { interceptRequests } from '../../nest/adapter/intercept-requests.js';
import { providerRoute } from '../../provider-calls/route.js';
import type { Directory } from '../directory.js';
import { servedProviders } from './serve-providers.js';
import { startForwarding } from './start-forwarding.js';

/** Lets the app's provider calls and forwarded requests go out and come in, once its options have passed the checks. */
export function startServices(directory: Directory, host: HttpAdapterHost): void {
  const binder = directory.providers!;
  binder.layout.bind(binder);
  if (binder.layout.serve || binder.passesContextOn()) needContext();
  startForwarding(directory, host);
  const served = servedProviders(binder);
  if (served) interceptRequests(host, providerRoute(served));
}
