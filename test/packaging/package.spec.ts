import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import {
  build,
  expectQuickStartAnswers,
  splitAsOn,
  userEnvironment,
  writeApp,
} from '../support/user-app.js';

const root = join(import.meta.dirname, '../..');
const MINUTES = 60_000;

// Installs may need the machine's proxy, which the apps must not use.
const proxy = Object.entries(process.env).filter(([name]) => /_proxy$/i.test(name));
const env = { ...userEnvironment(), ...Object.fromEntries(proxy) };

async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 1 << 26 })).stdout;
  } catch (error: any) {
    throw new Error(`${command} ${args.join(' ')}\n${error.stdout}\n${error.stderr}`);
  }
}
const tool = (name) => join(root, 'node_modules/.bin', name);

let scratch, copy, tarball;

// From a copy, because packing rebuilds dist/, which other tests are using.
beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'rest-proxy-package-'));
  copy = join(scratch, 'repository');
  const files = (
    await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  ).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(root, name))))
    cpSync(join(root, file), join(copy, file));
  await run(copy, 'git', 'init', '-q');
  await run(copy, 'git', 'add', '-A');
  await run(
    copy,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-qm',
    'Copy',
  );
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  tarball = join(
    scratch,
    (await run(copy, 'npm', 'pack', '--pack-destination', scratch)).trim().split('\n').at(-1),
  );
}, 5 * MINUTES);

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describe('the tarball', { timeout: 3 * MINUTES }, () => {
  it('holds the library only', async () => {
    const files = (await run(scratch, 'tar', '-tzf', tarball)).trim().split('\n');
    expect(files.filter((file) => !/^package\/dist\/[\w.-]+$/.test(file)).sort()).toEqual([
      'package/LICENSE',
      'package/README.md',
      'package/package.json',
    ]);
  });

  it('leads a stack trace to the source, and points to no map that is missing', async () => {
    const dist = join(copy, 'dist');
    for (const name of readdirSync(dist).filter((each) => !each.endsWith('.map'))) {
      const map = /^\/\/# sourceMappingURL=(.*)/m.exec(readFileSync(join(dist, name), 'utf8'))?.[1];
      if (map)
        expect(JSON.parse(readFileSync(join(dist, map), 'utf8'))).toHaveProperty('sourcesContent');
    }
    for (const entry of ['index.mjs', 'index.cjs']) {
      const script = `import('./${entry}').then(({ createClient }) => createClient(class {})).catch((error) => console.log(error.stack))`;
      expect(await run(dist, process.execPath, '--enable-source-maps', '-e', script)).toMatch(
        /src[\\/]module[\\/].*create-client\.ts:\d+/,
      );
    }
  });

  it('satisfies publint', async () => {
    expect(
      await run(scratch, tool('publint'), '--strict', '--level', 'warning', tarball),
    ).toContain('All good');
  });

  it('has the right types for every kind of import', async () => {
    expect(await run(scratch, tool('attw'), '--no-definitely-typed', tarball)).toContain(
      'No problems found',
    );
  });
});

describe.skipIf(!process.env.CI)('a fresh app (installs from the registry; set CI=true)', () => {
  it.each([
    { nest: 11, axios: 4, type: 'commonjs', source: 'git URL' },
    { nest: 12, axios: 12, type: 'module', source: 'tarball' },
  ])(
    "on Nest $nest ($type) installs the $source, and runs the README's quick start",
    async ({ nest, axios, type, source }) => {
      const app = mkdtempSync(join(scratch, 'app-'));
      writeApp('README.md', app, type);
      cpSync(join(import.meta.dirname, 'app'), join(app, 'src/contracts'), { recursive: true });
      const framework = ['common', 'core', 'platform-express', 'platform-fastify'].map(
        (name) => `@nestjs/${name}@${nest}`,
      );
      const ours = source === 'tarball' ? tarball : `git+${pathToFileURL(copy)}`;
      await run(
        app,
        'npm',
        'install',
        '--prefer-offline',
        ours,
        ...framework,
        `@nestjs/axios@${axios}`,
        '@types/node@20',
      );
      // Both sources give the same files, so each needs trying with one kind of app only.
      expect(readdirSync(join(app, 'node_modules/nestjs-rest-proxy/dist'))).toEqual(
        readdirSync(join(copy, 'dist')),
      );
      await build(app);

      const split = await splitAsOn('README.md', app, 'node_modules/.bin/rest-proxy');
      await expectQuickStartAnswers(split);
      expect(split.output).toMatch(/^main +\|.*InvoiceService -> remote/m);
      expect(await split.stop('SIGINT')).toBe(0);

      const expected = [['local', 'number hihi', true], ['remote', 'number hihi', true], true];
      expect(JSON.parse(await run(app, process.execPath, 'dist/contracts/main.js'))).toEqual({
        express: expected,
        fastify: expected,
      });
      const help = await run(app, join(app, 'node_modules/.bin/rest-proxy'), '--help');
      expect(help).toContain('Usage: rest-proxy');
    },
    10 * MINUTES,
  );
});
