export { CallOptions, Implements, Proxyable, Returns, Throws } from './contract/decorators.js';
export type { ProxyableOptions } from './contract/decorators.js';
export type { Contract } from './contract/descriptor.js';
export { remote } from './contract/remote.js';

export { RestProxyModule } from './module/rest-proxy.module.js';
export type { RestProxyAsyncOptions, RestProxyModuleOptions } from './module/rest-proxy.module.js';
export type { RestProxyOptions, ServiceOptions } from './module/module-options.js';
export { RestProxyFactory } from './module/rest-proxy.factory.js';
export { createClient } from './module/create-client.js';
export { ServiceMap } from './module/service-map.js';
export type { MethodRoute, ServiceMapEntry } from './module/service-map.js';

export type { ClientOptions } from './options/client-options.js';
export type { TokenProvider } from './client/auth-options.js';
export { Facade } from './client/facade.js';
export type { FacadeClass } from './client/facade.js';
export { runWithHeaders } from './client/call-context.js';
export { withOptions, withResponse } from './client/with-options.js';
export type { FullResponse, WithResponse } from './client/with-options.js';
export type {
  Call,
  ClientInterceptor,
  Interceptor,
  Next,
  ProxyRequest,
  ProxyResponse,
  Transport,
} from './wire/exchange.js';

export { RestProxyEvents } from './resilience/events.js';
export type { RestProxyEvent } from './resilience/events.js';
export { eventsOf } from './resilience/events-of.js';
export type { Fallback } from './resilience/resilience-options.js';

export { BulkheadFullException, CircuitOpenException } from './resilience/exceptions.js';
export { callInfo } from './client/call-info.js';
export type { CallInfo } from './client/call-info.js';
export { RestProxyConfigError } from './contract/config.error.js';
export {
  InvalidArgumentError,
  InvalidResponseException,
  ServiceTimeoutException,
  ServiceUnreachableException,
} from './wire/exceptions.js';
