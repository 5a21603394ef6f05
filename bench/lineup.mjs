const ours = (label, options) => ({ label, file: 'contenders/rest-proxy', options, ours: true });
const peer = (label, name) => ({ label, file: `contenders/${name}` });
const transfer = (label, options) => ({ ...ours(label, options), file: 'contenders/transfer' });

const UNDICI = { transport: 'undici' };
const PIPELINE = { local: 'pipeline' };
const DIRECT = { local: 'direct' };

/** Each file exports `start({ url, ...options })`, which gives `{ api }`. */
export const CONTENDERS = {
  default: ours('default transport', {}),
  undici: ours('undici transport', UNDICI),
  'default-in-request': ours('default transport, in a request', { inRequest: true }),
  'undici-in-request': ours('undici transport, in a request', { ...UNDICI, inRequest: true }),
  'http-service': peer('HttpService by hand', 'http-service'),
  fetch: peer('fetch', 'fetch'),
  request: peer('undici request', 'undici-request'),
  dispatch: peer('undici dispatch', 'undici-dispatch'),
  'ts-rest': peer('ts-rest', 'ts-rest'),
  orpc: peer('oRPC OpenAPI client', 'orpc'),

  pipeline: ours("'pipeline'", PIPELINE),
  direct: ours("'direct'", DIRECT),
  'pipeline-guarded': ours("'pipeline', one guard", { ...PIPELINE, guarded: true }),
  'direct-in-request': ours("'direct', in a request", { ...DIRECT, inRequest: true }),
  plain: peer('plain call', 'plain'),
  moleculer: peer('Moleculer', 'moleculer'),
  'orpc-local': peer('oRPC server-side client', 'orpc-local'),
  trpc: peer('tRPC caller, one middleware', 'trpc'),

  'remote-100': ours('100 contracts', { ...UNDICI, fillers: 100 }),
  'remote-1000': ours('1,000 contracts', { ...UNDICI, fillers: 1000 }),
  'local-100': ours('100 contracts', { ...PIPELINE, fillers: 100 }),
  'local-1000': ours('1,000 contracts', { ...PIPELINE, fillers: 1000 }),

  'default-transfer': transfer('default transport', {}),
  'undici-transfer': transfer('undici transport', UNDICI),
};

const nest = (options) => ({ file: 'servers/nest', options });

/** Each file exports `start(options)`, which gives `{ url }`. */
export const SERVERS = {
  minimal: { file: 'servers/minimal' },
  files: { file: 'servers/files' },
  nest: nest({ platform: 'express', withModule: true, withContract: true }),
  'express-with': nest({ platform: 'express', withModule: true }),
  'express-storage': nest({ platform: 'express', withStorage: true }),
  'express-without': nest({ platform: 'express' }),
  'fastify-with': nest({ platform: 'fastify', withModule: true }),
  'fastify-storage': nest({ platform: 'fastify', withStorage: true }),
  'fastify-without': nest({ platform: 'fastify' }),
};
