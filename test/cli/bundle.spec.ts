import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith, restProxy } from './command.js';

const BUNDLE = `(() => { function __webpack_require__() {} const NestFactory = {}; throw new Error('started'); })();`;
const dist = folderWith({ 'main.js': BUNDLE, 'server.js': BUNDLE, 'library.js': '(() => {})();' });

it.each(
  ['map', 'verify', 'openapi'].flatMap((command) =>
    ['main.js', 'server.js', 'library.js', 'app.module.js', 'app.module.ts'].map((file) => [
      command,
      file,
    ]),
  ),
)('%s on %s of a bundled build says how to build, and starts nothing', async (command, file) => {
  expect(await restProxy(command, join(dist, file))).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('"nest build --tsc", or with "--builder tsc"'),
  });
});
