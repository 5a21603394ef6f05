import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';

export interface Machine {
  cpu: string;
  cores: number;
  memoryGiB: number;
  system: string;
  node: string;
  versions: Record<string, string>;
}

const PACKAGES = {
  '../../node_modules': ['@nestjs/core', 'axios', 'undici'],
  '../node_modules': ['@ts-rest/core', '@orpc/client', '@trpc/server', 'moleculer', 'superjson'],
};

function versionOf(folder: string, name: string): [string, string] {
  const manifest = new URL(`${folder}/${name}/package.json`, import.meta.url);
  return [name, JSON.parse(readFileSync(manifest, 'utf8')).version];
}

export const describeMachine = (): Machine => ({
  cpu: cpus()[0]?.model.trim() ?? 'unknown processor',
  cores: availableParallelism(),
  memoryGiB: Math.round(totalmem() / 2 ** 30),
  system: `${type()} ${process.arch}`,
  node: process.versions.node,
  versions: Object.fromEntries(
    Object.entries(PACKAGES).flatMap(([folder, names]) => names.map((n) => versionOf(folder, n))),
  ),
});

export const hardwareLine = ({ cpu, cores, memoryGiB, system, node }: Machine): string =>
  `${cpu}, ${cores} cores, ${memoryGiB} GiB, ${system}, Node ${node}`;

export const versionsLine = ({ versions }: Machine): string =>
  Object.entries(versions)
    .map(([name, version]) => `${name} ${version}`)
    .join(', ');
