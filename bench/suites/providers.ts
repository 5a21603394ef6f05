// Calls to the provider of a marked module.
import { CAREFUL, entry, load, type Case, type Entry } from '../case.js';
import type { Options } from '../contenders/provider.js';
import { NEST_SERVER, type Program } from '../lineup.js';
import { speed, target, time, type Goal, type Target } from '../target.js';

const PROVIDER_SERVER: Program = { file: 'servers/provider' };

const other = (name: string, label: string, file: string, server?: Program): Entry => ({
  name,
  label,
  file: `contenders/${file}`,
  workload: 'get',
  server,
});

const provider = (name: string, label: string, options: Options, server?: Program): Entry => ({
  ...other(name, label, 'provider', server),
  options,
  ours: true,
});

export const CASES: Case[] = [
  load(
    'providers/get',
    'A provider call with a 250-byte result, 32 in flight',
    32,
    [
      provider('local', 'local', {}),
      provider('middleware', 'local, in a request with middleware', { middleware: true }),
      provider('as-is', 'local, with asIs', { asIs: true }),
      provider('default', 'remote, default transport', {}, PROVIDER_SERVER),
      provider('undici', 'remote, undici transport', { transport: 'undici' }, PROVIDER_SERVER),
      { ...entry('undici', 'get', NEST_SERVER), name: 'controller', label: 'a controller, undici' },
      other('tcp', "Nest's TCP ClientProxy", 'nest-tcp', { file: 'servers/nest-tcp' }),
      other('clone', 'structuredClone', 'clone'),
      entry('plain', 'get'),
    ],
    { ...CAREFUL, smoke: /^(as-is|middleware|undici|tcp|clone)$/ },
  ),
];

const row = (label: string, names: string[], ...goal: Goal): Target =>
  target(label, 'providers/get', names, goal[0] === '≤' ? time : speed, ...goal);

const LOCAL = ['local', 'middleware'];

export const TARGETS: Target[] = [
  ...LOCAL.map((name) => row('local provider vs loopback §', [name, 'default'], '≥', 40)),
  ...LOCAL.map((name) => row('local provider vs `structuredClone` §', [name, 'clone'], '≥', 1)),
  row('time: `asIs` vs a plain call', ['as-is', 'plain'], '≤', 3),
  row('remote provider vs TCP `ClientProxy`', ['undici', 'tcp'], '>', 1),
  row('remote provider vs controller', ['undici', 'controller'], '≥', 2),
];
