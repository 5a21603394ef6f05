import { parseArgs } from 'node:util';

export const USAGE = `npm run bench -- [cases] [options]

  cases             ids or their beginnings, * for any part: local  minimal/get/32  '*/post'
  --list            show every case and its contenders
  --targets         run only what the target table needs
  --only a,b        run only these contenders
  --rounds n        rounds of each case
  --milliseconds n  length of one contender's turn
  --profile name    write a CPU profile of this contender to build/profiles/
  --smoke           check every contender's answers, and measure nothing
  --json            print the report as JSON, with every round's figures
  --write           run everything, then rewrite docs/benchmarks.md and its chart`;

const FLAGS = ['list', 'targets', 'smoke', 'json', 'write', 'help'];
const COUNTS = ['rounds', 'milliseconds'];
const NAMES = ['only', 'profile'];

export function readCommandLine() {
  const { values, positionals: patterns } = parseArgs({
    allowPositionals: true,
    options: Object.fromEntries([
      ...FLAGS.map((name) => [name, { type: 'boolean' }]),
      ...[...COUNTS, ...NAMES].map((name) => [name, { type: 'string' }]),
    ]),
  });
  const settings = { ...values };
  for (const name of COUNTS.filter((count) => count in values)) {
    if (!/^[1-9]\d*$/.test(values[name])) throw new Error(`--${name} takes a whole number above 0`);
    settings[name] = Number(values[name]);
  }
  const partial = patterns.length > 0 || ['targets', 'smoke', ...NAMES].some((n) => n in values);
  if (settings.write && partial) {
    throw new Error('--write needs the full run; drop the cases and the options that narrow it');
  }
  return { patterns, settings };
}
