// Writes the public API of each entry point to api/*.api.md. With --check it only compares.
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
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  });
  const { apiReportChanged, errorCount } = Extractor.invoke(config, {
    localBuild: !check,
    messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
  });
  if (errorCount > 0) process.exitCode = 1;
  if (check && apiReportChanged) {
    console.error(`api/${name}.api.md is stale; run "npm run build && npm run api" and commit it`);
    process.exitCode = 1;
  }
}
