import { join } from 'node:path';
import ts from 'typescript';
import { root } from './command.js';

const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);

// Node's, Nest's and the library's types are the same for every folder, and most of the work.
const parsed = new Map<string, ts.SourceFile | undefined>();

/** What the compiler has against the files in a folder, under the project's strict settings. */
export function compileErrors(folder: string): string[] {
  const files = ts.sys.readDirectory(folder, ['.ts']);
  if (files.length === 0) throw new Error(`${folder} has no TypeScript files`);
  const strict = { ...options, noUnusedLocals: true, verbatimModuleSyntax: true };
  const host = ts.createCompilerHost(strict);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const { getSourceFile } = host;
  host.getSourceFile = (name, ...rest) => {
    if (files.includes(name)) return getSourceFile(name, ...rest);
    if (!parsed.has(name)) parsed.set(name, getSourceFile(name, ...rest));
    return parsed.get(name);
  };
  const program = ts.createProgram(files, strict, host);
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
