import { undiciTransport } from 'nestjs-rest-proxy/undici';

/** For `describe.each`: the default transport and the fast one. */
export const TRANSPORTS = [
  { name: 'axios', create: () => undefined },
  { name: 'undici', create: () => undiciTransport() },
];
