import { parseArgs } from 'node:util';

export const USAGE = `npm run bench -- [cases] [options]

  cases             ids or their beginnings, * for any part: local  minimal/get/32  '*/post'
  --list            show every case and its contenders
  --targets         run only what the target table needs
  --only a,b        run only these contenders
  --count           count instructions per call with valgrind, which other load does not change
  --against commit  also run the package as it was at that commit
  --sets n          how many times each case starts its processes anew
  --rounds n        rounds of each set
  --milliseconds n  length of one contender's turn
  --profile name    write a CPU profile of this contender (in context cases, of its server)
                    to build/profiles/, and list its busiest functions
  --smoke           check every contender's answers, and measure nothing
  --json            print the report as JSON, with every round's figures (npm needs --silent)
  --write           run what docs/benchmarks.md shows, then rewrite its results, its chart and
                    the README's figures; with --count, its table of instructions

The exit code is 1 if a call fails or an answer is wrong. A missed target leaves it at 0.`;

export interface Settings {
  patterns: string[];
  list?: boolean;
  targets?: boolean;
  smoke?: boolean;
  json?: boolean;
  write?: boolean;
  help?: boolean;
  count?: boolean;
  against?: string;
  only?: string;
  profile?: string;
  sets?: number;
  rounds?: number;
  milliseconds?: number;
}

const FLAG = { type: 'boolean' } as const;
const TEXT = { type: 'string' } as const;

function count(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number above 0`);
  return Number(text);
}

export function readCommandLine(): Settings {
  const { values, positionals: patterns } = parseArgs({
    allowPositionals: true,
    options: {
      list: FLAG,
      targets: FLAG,
      smoke: FLAG,
      json: FLAG,
      write: FLAG,
      help: FLAG,
      count: FLAG,
      against: TEXT,
      only: TEXT,
      profile: TEXT,
      sets: TEXT,
      rounds: TEXT,
      milliseconds: TEXT,
    },
  });
  const { write, targets, smoke, only, profile, against } = values;
  if (write && (patterns.length > 0 || targets || smoke || only || profile || against)) {
    throw new Error('--write chooses its own cases; drop the cases and the options that narrow it');
  }
  if (values.count && (smoke || profile))
    throw new Error('--count takes neither --smoke nor --profile');
  return {
    ...values,
    patterns,
    sets: count('sets', values.sets),
    rounds: count('rounds', values.rounds),
    milliseconds: count('milliseconds', values.milliseconds),
  };
}
