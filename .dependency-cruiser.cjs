// Holds the library's layers (docs/architecture.md). Type imports count.
const SOURCE = 'libs/rest-proxy/src';

/** From the top. A folder imports only from the rows below its own. */
const LAYERS = [
  ['cli', 'testing', 'undici', 'otel', 'terminus'],
  ['module'],
  ['roles', 'forwarding'],
  ['provider-calls'],
  ['local', 'remote', 'services'],
  ['client', 'serving'],
  ['steps', 'nest'],
  ['wire'],
  ['call'],
  ['contract'],
  ['values'],
  ['protocol', 'options'],
  ['log'],
];

const within = (folders) => `^${SOURCE}/(${folders.join('|')})/`;

const oneWay = LAYERS.flatMap((row, index) =>
  row.map((folder) => ({
    name: `${folder}-imports-only-lower-layers`,
    from: { path: within([folder]) },
    to: { path: `^${SOURCE}/`, pathNot: within([folder, ...LAYERS.slice(index + 1).flat()]) },
  })),
);

const rules = [
  ...oneWay,
  { name: 'no-circle', from: {}, to: { circular: true } },
  {
    name: 'every-folder-has-a-layer',
    from: {},
    to: { path: `^${SOURCE}/`, pathNot: within(LAYERS.flat()) },
  },
  {
    name: 'only-nest-reaches-into-nest',
    from: { pathNot: within(['nest']) },
    to: {
      path: 'node_modules/(@nestjs/(core|common)/[^/]+/|@nestjs/platform-|express/|fastify/)',
    },
  },
];

module.exports = {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
