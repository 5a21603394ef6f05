#!/usr/bin/env node
import { run } from './program.js';

const { stdout, stderr } = process;

// `rest-proxy ... | head` closes the pipe early.
stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

const write = stdout.write.bind(stdout);
// What a loaded module logs must not end up in the document or the JSON.
stdout.write = stderr.write.bind(stderr);

void run(process.argv.slice(2), { out: write, error: (text) => stderr.write(text) }).then(
  (code) => {
    // A loaded module may have left a timer or a handle open.
    stderr.write('', () => write('', () => process.exit(code)));
  },
);
