import { join } from 'node:path';
import ts from 'typescript';
import { root } from './command.js';

const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);

/** What the compiler has against the files in a folder, under the project's strict settings. */
export function compileErrors(folder: string): string[] {
  const files = ts.sys.readDirectory(folder, ['.ts']);
  if (files.length === 0) throw new Error(`${folder} has no TypeScript files`);
  const program = ts.createProgram(files, {
    ...options,
    noUnusedLocals: true,
    verbatimModuleSyntax: true,
  });
  return files
    .map((file) => program.getSourceFile(file))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ])
    .map(
      ({ file, messageText }) =>
        `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    );
}
