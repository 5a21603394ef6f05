export { CallOptions, Implements, Returns, Throws } from './serving/decorators.js';
export { Internal } from './serving/internal/internal.decorator.js';
export { Proxyable } from './module/proxyable.decorator.js';
export type { ProxyableOptions } from './module/proxyable.decorator.js';
export type { Carry } from './options/carry-options.js';
export type { ClassCodec, ClassOption, ListedClass } from './values/classes.js';
export type { Contract } from './contract/descriptor.js';
export { remote } from './contract/remote.js';

export { RestProxyModule } from './module/rest-proxy.module.js';
export type { RestProxyAsyncOptions, RestProxyModuleOptions } from './module/rest-proxy.module.js';
export type { RestProxyOptions, ServiceOptions } from './module/module-options.js';
export { RestProxyFactory } from './module/rest-proxy.factory.js';
export { createClient } from './module/create-client.js';
export { ServiceMap } from './module/service-map.js';
export type { MethodRoute, ServiceMapEntry } from './module/service-map.js';

export type { ClientOptions } from './call/client-options.js';
export type { TokenProvider } from './options/auth-options.js';
export { onServer } from './client/arguments.js';
export type { Upload } from './wire/request/outgoing-body.js';
export { Facade } from './client/derived/facade.js';
export type { FacadeClass } from './client/derived/facade.js';
export { axiosTransport } from './remote/axios.transport.js';
export { runWithHeaders } from './call/context/call-context.js';
export { withOptions, withResponse } from './client/derived/with-options.js';
export type { FullResponse } from './client/derived/per-call.js';
export type { WithResponse } from './client/derived/with-options.js';
export type {
  Call,
  ClientInterceptor,
  Interceptor,
  Next,
  ProxyRequest,
  ProxyResponse,
  Transport,
} from './call/exchange.js';

export { RestProxyEvents } from './call/events.js';
export type { RestProxyEvent } from './call/events.js';
export { eventsOf } from './client/client.js';
export type { Fallback } from './options/resilience-options.js';

export { callInfo } from './call/errors/call-info.js';
export type { CallInfo } from './call/errors/call-info.js';
export { RestProxyConfigError } from './contract/config.error.js';
export {
  BulkheadFullException,
  CircuitOpenException,
  InvalidArgumentError,
  InvalidResponseException,
  ServiceTimeoutException,
  ServiceUnreachableException,
} from './call/errors/exceptions.js';

// The types that the signatures above name.
export type { AddressOptions, ServiceUrl } from './options/address-options.js';
export type { AuthOptions, Token } from './options/auth-options.js';
export type { Duration } from './options/duration.js';
export type { NetworkOptions } from './options/network-options.js';
export type {
  Answer,
  BatchOptions,
  BulkheadOptions,
  CircuitBreakerOptions,
  ResilienceOptions,
  RetryOptions,
} from './options/resilience-options.js';
export type { Secret } from './options/secret-options.js';
export type { LocalWay, Placement, Settings } from './options/settings.js';
export type { TlsOptions } from './options/tls-options.js';
export type {
  Codec,
  Codecs,
  QueryFormat,
  QueryFormats,
  ResponseHeaders,
  StatusHandler,
  Unwrap,
  Versioning,
  WireOptions,
} from './options/wire-options.js';
export type { ErrorClass } from './protocol/declared-errors.js';
export type { HeaderValues } from './protocol/header-syntax.js';
export type { ResultType, StandardSchema } from './contract/descriptor.js';
export type { Cancellation } from './call/cancellation.js';
export type { HeadersOption, InterceptorOption } from './call/client-options.js';
export type { CircuitState } from './call/events.js';
export type { RequestParts } from './call/exchange.js';
export type { ReceivedFile } from './wire/request/outgoing-body.js';
export type { AllOf, Clients } from './client/derived/facade.js';
export type { PerCallOptions } from './client/derived/with-options.js';
export type { Contracts } from './module/module-options.js';
