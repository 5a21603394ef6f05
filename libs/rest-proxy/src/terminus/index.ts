export { RestProxyHealthIndicator } from './rest-proxy.health.js';
export type { PingOptions } from './rest-proxy.health.js';
