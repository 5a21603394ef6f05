#!/usr/bin/env node
import { writeSync } from 'node:fs';
import { run } from './program.js';
import { EXIT } from './report.js';

const { stdout, stderr } = process;

// `rest-proxy ... | head` closes the pipe early.
stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

const write = stdout.write.bind(stdout);
// What a loaded module logs must not end up in the document or the JSON.
stdout.write = stderr.write.bind(stderr);

// An app's check of its configuration may exit or throw as it is imported. Its exit code would
// read as "no findings" or as "findings".
const endedEarly = (): void => {
  process.exitCode = EXIT.misuse;
  writeSync(
    stderr.fd,
    'error: The process ended before the command did. If the app checks its configuration when ' +
      'it is imported, run the command with the variables that the app needs.\n',
  );
};
process.once('exit', endedEarly);

void run(process.argv.slice(2), { out: write, error: (text) => stderr.write(text) }).then(
  (code) => {
    process.off('exit', endedEarly);
    // A loaded module may have left a timer or a handle open.
    stderr.write('', () => write('', () => process.exit(code)));
  },
);
