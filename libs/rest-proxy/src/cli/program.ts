import { Command, CommanderError, Option } from 'commander';
import { checkCommand, type CheckOptions } from './check/check-command.js';
import { importCommand, type ImportOptions } from './import/import-command.js';
import type { MapOptions } from './map/map-command.js';
import type { OpenApiOptions } from './openapi/openapi-command.js';
import { requirePeers } from './optional-peer.js';
import { EXIT, printable, type Report, type Terminal, UsageError } from './report.js';
import type { VerifyOptions } from './verify/verify-command.js';

interface JsonFlag {
  readonly json?: boolean;
}

const WHICH_EXPORT = 'which module in the file (default: the only one, or AppModule)';

/** Runs the command line, and returns the exit code. */
export async function run(args: readonly string[], terminal: Terminal): Promise<number> {
  let exitCode: number = EXIT.fine;
  const show = ({ data, text, warnings = [], hasFindings }: Report, { json }: JsonFlag): void => {
    for (const warning of warnings) terminal.error(`${printable(warning)}\n`);
    terminal.out(`${json ? JSON.stringify(data, null, 2) : printable(text)}\n`);
    exitCode = hasFindings ? EXIT.findings : EXIT.fine;
  };

  const program = new Command('rest-proxy')
    .description('Tools for nestjs-rest-proxy.')
    .addHelpText('afterAll', '\nExit codes: 0 fine, 1 findings, 2 the command could not run.')
    .configureOutput({ writeOut: terminal.out, writeErr: terminal.error })
    .showHelpAfterError('Add --help for usage.')
    .exitOverride();

  program
    .command('openapi')
    .description('write the OpenAPI document of the contracts that a module exports')
    .argument('<module>', 'a compiled file, or a package')
    .option('-o, --out <file>', 'where to write (default: standard output)')
    .option(
      '-s, --service <name>',
      "only this service's contracts; repeatable",
      (name, names: string[] = []) => [...names, name],
    )
    .option('--base <file>', 'JSON or YAML with the rest of the document: info, servers, security')
    .option('--global-prefix <path>', "the app's setGlobalPrefix")
    .option('--uri-versioning', 'the app has versions in its paths')
    .option('--default-version <version>', 'the default for those versions')
    .option('--json', 'with --out, print what was written as JSON')
    .action(async (module: string, flags: OpenApiOptions & JsonFlag) => {
      requirePeers('rest-proxy openapi', '@nestjs/swagger');
      // Loaded late, like map: check and import do without Nest.
      const { openApiCommand } = await import('./openapi/openapi-command.js');
      show(await openApiCommand(module, flags), flags);
    });

  program
    .command('check')
    .description('list the changes between two OpenAPI documents that break existing callers')
    .argument('<old>', 'the document that callers were built against')
    .argument('<new>', 'the document about to be deployed')
    .option('--strict', 'exit 1 on warnings too')
    .option('--json', 'print the findings as JSON')
    .action(async (before: string, after: string, flags: CheckOptions & JsonFlag) =>
      show(await checkCommand(before, after, flags), flags),
    );

  program
    .command('import')
    .description('generate contracts and types from an OpenAPI 3.0 or 3.1 document')
    .argument('<spec>', 'a JSON or YAML file')
    .option('-o, --out <folder>', 'where to write (default: src/<service>)')
    .option('-s, --service <name>', "the service's name (default: from the document's title)")
    .option('-f, --force', 'replace existing files')
    .option('--json', 'print the report as JSON')
    .action(async (spec: string, flags: ImportOptions & JsonFlag) =>
      show(await importCommand(spec, flags), flags),
    );

  program
    .command('map')
    .description('show who calls which contract in an app, and where each call goes')
    .argument('<module...>', "the compiled file of the app's root module; several with --svg")
    .option('--export <name>', WHICH_EXPORT)
    .addOption(new Option('--svg', 'print a picture').conflicts(['json', 'mermaid']))
    .addOption(new Option('--mermaid', 'print a Mermaid diagram').conflicts('json'))
    .option('--json', 'print the map as JSON')
    .action(async (modules: string[], flags: MapOptions & JsonFlag) => {
      if (flags.svg) requirePeers('rest-proxy map --svg', '@viz-js/viz');
      const { mapCommand } = await import('./map/map-command.js');
      show(await mapCommand(modules, flags), flags);
    });

  program
    .command('verify')
    .description('list what still ties each service to the rest of an app')
    .argument('<module>', "the compiled file of the app's root module")
    .option('--export <name>', WHICH_EXPORT)
    .option('--baseline <file>', 'accept the findings that this file lists')
    .option('--update-baseline', "write today's findings to that file")
    .option('--json', 'print the services and the findings as JSON')
    .action(async (module: string, flags: VerifyOptions & JsonFlag) => {
      const { verifyCommand } = await import('./verify/verify-command.js');
      show(await verifyCommand(module, flags), flags);
    });

  program
    .command('split')
    .description('try a split: run a command once for each service, and once for the rest')
    .usage('<services> -- <command...>')
    .argument('<services>', 'names with commas between them, in the order in which to start them')
    .argument('<command...>', 'what starts the app, such as: npm run start:prod')
    .action(async (services: string, command: string[]) => {
      const { splitCommand } = await import('./split/split-command.js');
      exitCode = await splitCommand(services, command, terminal);
    });

  try {
    await program.parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.fine : EXIT.misuse;
    const detail =
      error instanceof UsageError ? error.message : error instanceof Error ? error.stack : error;
    terminal.error(`error: ${printable(String(detail))}\n`);
    return EXIT.misuse;
  }
}
