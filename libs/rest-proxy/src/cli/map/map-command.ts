import { dirname, resolve, sep } from 'node:path';
import { loadApp, type AppOptions, type LoadedApp } from '../app/load-app.js';
import { structureOf } from '../app/structure.js';
import { type Report, UsageError } from '../report.js';
import { asMermaid, asTable } from './map-formats.js';
import { asSvg } from './picture.js';
import { previewApp, type Preview } from './preview-app.js';
import { systemOf, type MappedApp } from './system.js';

export interface MapOptions extends AppOptions {
  readonly mermaid?: boolean;
  readonly svg?: boolean;
}

const UNSEEN = 'Not seen: main.ts, which may add middleware, or turn "pipeline" into "http".';

export async function mapCommand(files: readonly string[], options: MapOptions): Promise<Report> {
  if (options.svg) return draw(files, options);
  if (files.length > 1) throw new UsageError('Only --svg takes several modules.');
  const app = await loadApp(files[0]!, options);
  const preview = await previewApp(app);
  const providers = app.layout?.callees.map(({ name }) => name) ?? [];
  const { contracts, problems } = preview;
  const isInDoubt = contracts.some(({ methods }) =>
    methods.some((route) => route.placement === 'local' && route.way === 'pipeline'),
  );
  const unseen = isInDoubt ? [UNSEEN] : [];
  return {
    data: { contracts, problems, unseen },
    text: options.mermaid
      ? asMermaid(contracts)
      : [asTable(contracts, providers), ...unseen].join('\n'),
    warnings: remarksOn(preview, ''),
    hasFindings: problems.length > 0,
  };
}

async function draw(files: readonly string[], options: AppOptions): Promise<Report> {
  const apps: (MappedApp & Preview)[] = [];
  for (const file of files) {
    const app = await loadApp(file, options);
    apps.push({ name: nameOf(app, file), ...(await previewApp(app)), ...(await structureOf(app)) });
  }
  return {
    data: undefined,
    text: await asSvg(systemOf(apps)),
    warnings: apps.flatMap((app) => remarksOn(app, apps.length > 1 ? `${app.name}: ` : '')),
    hasFindings: apps.some(({ problems }) => problems.length > 0),
  };
}

const remarksOn = ({ warnings, problems }: Preview, where: string): string[] => [
  ...warnings.map((warning) => `warning: ${where}${warning}`),
  ...problems.map((problem) => `problem: ${where}${problem}`),
];

/** Most root modules are called `AppModule`, and then the folder tells them apart. */
function nameOf({ root }: LoadedApp, file: string): string {
  const folders = dirname(resolve(file)).split(sep);
  const folder = folders.findLast((name) => !/^(src|dist|build|lib|out|app|)$/.test(name));
  return root.name === 'AppModule' && folder ? folder : root.name;
}
