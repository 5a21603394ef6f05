// What each process runs: a file whose `start(options)` gives a `Subject`.
import type { Options as CopyOptions } from './contenders/copy.js';
import type { Options as OurOptions } from './contenders/rest-proxy.js';
import type { Platform } from './nest/adapter.js';
import type { Options as ContractOptions } from './servers/contract.js';
import type { Options as OwnRouteOptions } from './servers/own-route.js';

export interface Program {
  file: string;
  options?: object;
  /** Runs on Node 24, whichever Node runs the benchmark. */
  onNode24?: boolean;
  /** A server to start in the same process, and to call there over loopback. */
  callee?: Program;
  /** A server to start in a process of its own. This program gets its address as `url`. */
  upstream?: Program;
  /** Uses the package as it was at this commit, and not the working tree's. */
  commit?: string;
  /** Runs under valgrind. */
  counted?: boolean;
}

export interface Contender extends Program {
  label: string;
  ours?: boolean;
}

export const ours = (label: string, options: OurOptions, file = 'rest-proxy'): Contender => ({
  label,
  file: `contenders/${file}`,
  options,
  ours: true,
});

const peer = (label: string, file: string): Contender => ({ label, file: `contenders/${file}` });

const copy = (label: string, options: CopyOptions): Contender => ({
  ...peer(label, 'copy'),
  options,
});

export const UNDICI = { transport: 'undici' } as const;
export const PIPELINE = { local: 'pipeline' } as const;
const DIRECT = { local: 'direct' } as const;

export const CONTENDERS = {
  default: ours('default transport', {}),
  undici: ours('undici transport', UNDICI),
  'default-in-request': ours('default transport, in a request', { inRequest: true }),
  'undici-in-request': ours('undici transport, in a request', { ...UNDICI, inRequest: true }),
  batch: ours('default transport with batch', { batch: true }),
  'remote-kept': ours('remote call with keepTypes', { keepTypes: true }),
  'http-service': peer('HttpService by hand', 'http-service'),
  fetch: peer('fetch', 'fetch'),
  request: peer('undici request', 'undici-request'),
  dispatch: peer('undici dispatch', 'undici-dispatch'),
  'ts-rest': peer('ts-rest', 'ts-rest'),
  orpc: peer('oRPC OpenAPI client', 'orpc'),

  pipeline: ours('local call, Express', PIPELINE),
  'pipeline-fastify': ours('local call, Fastify', { ...PIPELINE, platform: 'fastify' }),
  'pipeline-guarded': ours('local call, one guard', { ...PIPELINE, guarded: true }),
  'local-kept': ours('local call with keepTypes', { ...PIPELINE, keepTypes: true }),
  direct: ours("local: 'direct'", DIRECT),
  'direct-in-request': ours("local: 'direct', in a request", { ...DIRECT, inRequest: true }),
  plain: peer('plain call', 'plain'),
  moleculer: peer('Moleculer', 'moleculer'),
  'orpc-local': peer('oRPC server-side client', 'orpc-local'),
  trpc: peer('tRPC caller, one middleware', 'trpc'),
  json: copy('JSON.stringify and JSON.parse', { through: 'JSON' }),
  superjson: copy('superjson', { through: 'superjson' }),
} satisfies Record<string, Contender>;

export type ContenderName = keyof typeof CONTENDERS;

export const PLATFORMS: Record<Platform, string> = { express: 'Express', fastify: 'Fastify' };

export const PLATFORM_NAMES = Object.keys(PLATFORMS) as Platform[];
export const TRANSPORTS = ['default', 'undici'] as const;

export const MINIMAL_SERVER: Program = { file: 'servers/minimal' };
export const FILE_SERVER: Program = { file: 'servers/files' };

export const contractServer = (options: ContractOptions): Program => ({
  file: 'servers/contract',
  options,
});

export const NEST_SERVER = contractServer({ platform: 'express' });

export const ownRouteServer = (options: OwnRouteOptions, onNode24: boolean): Program => ({
  file: 'servers/own-route',
  options,
  onNode24,
});
