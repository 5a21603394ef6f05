import { Command, CommanderError } from 'commander';
import { checkCommand } from './check/check-command.js';
import { importCommand, type ImportOptions } from './import/import-command.js';
import { printable, type Report } from './report.js';
import { UsageError } from './usage-error.js';

export interface Terminal {
  out(text: string): void;
  error(text: string): void;
}

interface JsonFlag {
  readonly json?: boolean;
}

const EXIT = { fine: 0, findings: 1, misuse: 2 };

/** Runs the command line, and returns the exit code. */
export async function run(args: readonly string[], terminal: Terminal): Promise<number> {
  let exitCode = EXIT.fine;
  const show = ({ data, text, warnings = [], hasFindings }: Report, { json }: JsonFlag): void => {
    for (const warning of warnings) terminal.error(`${printable(warning)}\n`);
    terminal.out(`${json ? JSON.stringify(data, null, 2) : printable(text)}\n`);
    exitCode = hasFindings ? EXIT.findings : EXIT.fine;
  };
  try {
    await defineProgram(terminal, show).parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.fine : EXIT.misuse;
    const detail =
      error instanceof UsageError ? error.message : error instanceof Error ? error.stack : error;
    terminal.error(`error: ${printable(String(detail))}\n`);
    return EXIT.misuse;
  }
}

function defineProgram(
  terminal: Terminal,
  show: (report: Report, flags: JsonFlag) => void,
): Command {
  const program = new Command('rest-proxy')
    .description('Tools for nestjs-rest-proxy contracts.')
    .addHelpText('afterAll', '\nExit codes: 0 fine, 1 findings, 2 the command could not run.')
    .configureOutput({ writeOut: terminal.out, writeErr: terminal.error })
    .showHelpAfterError('Add --help for usage.')
    .exitOverride();

  program
    .command('check')
    .description('list the changes between two OpenAPI documents that break existing callers')
    .argument('<old>', 'the document that callers were built against')
    .argument('<new>', 'the document about to be deployed')
    .option('--json', 'print the findings as JSON')
    .action(async (before: string, after: string, flags: JsonFlag) =>
      show(await checkCommand(before, after), flags),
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

  return program;
}
