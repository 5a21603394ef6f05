import { join } from 'node:path';
import ts from 'typescript';
import { folderWith } from './command.js';

/** Compiles one file of a user's project; its extension decides between ESM and CommonJS. */
export function compiled(source: string, extension: 'mjs' | 'cjs' = 'mjs', folder = '.'): string {
  const module = extension === 'mjs' ? ts.ModuleKind.ESNext : ts.ModuleKind.CommonJS;
  const compilerOptions = {
    module,
    target: ts.ScriptTarget.ES2022,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const name = `${folder}/module.${extension}`;
  return join(
    folderWith({ [name]: ts.transpileModule(source, { compilerOptions }).outputText }),
    name,
  );
}
