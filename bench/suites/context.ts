// What the module costs an app's own routes.
import { CAREFUL, CLOSE, entry, load, type Case } from '../case.js';
import { ownRouteServer, PLATFORM_NAMES, PLATFORMS } from '../lineup.js';
import type { Platform } from '../nest/adapter.js';
import { counted, speed, target, type Target } from '../target.js';

const VARIANTS = [
  ['without', 'without the module', undefined],
  ['module', 'with the module', 'module'],
  ['marked', 'with the module and a marked one', 'marked'],
  ['client', 'with the module and a client', 'client'],
  ['storage', 'without, but in an empty AsyncLocalStorage', 'storage'],
] as const;

function contextCase(platform: Platform, onNode24: boolean): Case {
  const entries = VARIANTS.map(([name, label, beside]) => ({
    ...entry('dispatch', 'get', ownRouteServer({ platform, beside }, onNode24)),
    name,
    label,
    ours: beside !== undefined && beside !== 'storage',
  }));
  const id = `${onNode24 ? 'context-24' : 'context'}/${platform}`;
  const where = `${PLATFORMS[platform]}${onNode24 ? ' and Node 24' : ''}`;
  return load(id, `An app's own route on ${where}, 32 in flight`, 32, entries, {
    ...(onNode24 ? CAREFUL : CLOSE),
    cpuOf: 'server',
    ...(id === 'context/fastify' && { smoke: /^marked$/ }),
    ...(id === 'context-24/express' && { smoke: /^client$/ }),
  });
}

export const CASES: Case[] = [false, true].flatMap((onNode24) =>
  PLATFORM_NAMES.map((platform) => contextCase(platform, onNode24)),
);

const ownRoute = (label: string, suite: string, name: string, bound: number): Target[] =>
  PLATFORM_NAMES.map((platform) =>
    target(`${label} †`, `${suite}/${platform}`, [name, 'without'], speed, '≥', bound),
  );

export const TARGETS: Target[] = [
  ...ownRoute('own route: marked module vs none', 'context', 'marked', 0.98).map(counted),
  ...ownRoute('own route: a contract vs none', 'context', 'client', 0.95),
  ...ownRoute('the same on Node 24', 'context-24', 'client', 0.97),
];
