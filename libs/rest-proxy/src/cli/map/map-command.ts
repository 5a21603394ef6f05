import type { Type } from '@nestjs/common';
import { loadModule } from '../load-module.js';
import type { Report } from '../report.js';
import { UsageError } from '../usage-error.js';
import { asMermaid, asTable } from './map-formats.js';
import { previewApp } from './preview-app.js';

export interface MapOptions {
  readonly export?: string;
  readonly mermaid?: boolean;
}

export async function mapCommand(module: string, options: MapOptions): Promise<Report> {
  const root = rootModuleOf(await loadModule(module), module, options.export);
  const { contracts, problems, warnings } = await previewApp(root);
  return {
    data: { contracts, problems },
    text: (options.mermaid ? asMermaid : asTable)(contracts),
    warnings: [
      ...warnings.map((warning) => `warning: ${warning}`),
      ...problems.map((problem) => `problem: ${problem}`),
    ],
    hasFindings: problems.length > 0,
  };
}

const isModule = (value: unknown): value is Type =>
  typeof value === 'function' &&
  ['imports', 'providers', 'controllers'].some((key) => Reflect.hasMetadata(key, value));

function rootModuleOf(
  exported: Record<string, unknown>,
  file: string,
  name: string | undefined,
): Type {
  const names = Object.keys(exported).filter((key) => isModule(exported[key]));
  const isSingle = new Set(names.map((key) => exported[key])).size === 1;
  const root = exported[name ?? (isSingle ? names[0]! : 'AppModule')];
  if (isModule(root)) return root;
  if (names.length === 0) throw new UsageError(`${file} exports no Nest module.`);
  throw new UsageError(`Choose the root module with --export. ${file} has: ${names.join(', ')}.`);
}
