// Writes the public API of each entry point to api/*.api.md. With --check it only compares.
// It fails if a public signature names a type that cannot be imported, or an export has no comment.
import { mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';

const root = join(import.meta.dirname, '..');
const manifest = join(root, 'package.json');
const check = process.argv.includes('--check');
const exported: Record<string, { import?: { types: string } }> = JSON.parse(
  readFileSync(manifest, 'utf8'),
).exports;
const entries = Object.values(exported).flatMap((entry) => entry.import?.types ?? []);

mkdirSync(join(root, 'api'), { recursive: true });
const problems: string[] = [];
/** The main entry point comes first. The others may name its types without exporting them again. */
let mainExports: Set<string> | undefined;

for (const types of entries) {
  const name = basename(types, '.d.mts');
  const quiet = { default: { logLevel: ExtractorLogLevel.None } };
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: manifest,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: join(root, types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          files: [types],
          compilerOptions: {
            module: 'nodenext',
            strict: true,
            skipLibCheck: true,
            types: ['node'],
          },
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: join(root, 'api'),
        reportTempFolder: join(root, 'build/api'),
      },
      messages: {
        extractorMessageReporting: {
          ...quiet,
          'ae-forgotten-export': { logLevel: ExtractorLogLevel.Warning, addToApiReportFile: false },
        },
        tsdocMessageReporting: quiet,
      },
    },
  });
  const forgotten = new Set<string>();
  const { apiReportChanged, errorCount } = Extractor.invoke(config, {
    localBuild: !check,
    messageCallback(message) {
      if (message.messageId === 'ae-forgotten-export') forgotten.add(message.text.split('"')[1]!);
      message.handled = message.logLevel !== 'error';
    },
  });
  if (errorCount > 0) process.exitCode = 1;

  const report = readFileSync(join(root, `build/api/${name}.api.md`), 'utf8');
  const declarations = [
    ...report.matchAll(
      /^\/\/ @public(.*)\nexport (?:\w+ )+?(\w+)(?:[<(:]| [{=]| extends| implements)/gm,
    ),
  ];
  for (const [, note, exportName] of declarations) {
    if (note!.includes('undocumented'))
      problems.push(`${exportName} needs a comment that says when to use it`);
  }
  mainExports ??= new Set(declarations.map(([, , exportName]) => exportName!));
  for (const type of forgotten) {
    if (!mainExports.has(type)) problems.push(`${type} is in a signature of "${name}"; export it`);
  }
  if (check && apiReportChanged) {
    problems.push(`api/${name}.api.md is stale; run "npm run build && npm run api" and commit it`);
  }
}

for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
