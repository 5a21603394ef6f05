import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { AppProcess } from '../../scripts/samples/app-process.js';
import { buildLibrary } from '../../scripts/samples/build.js';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { neutralEnvironment } from '../../scripts/samples/system.js';
import { folderWith, restProxy, root } from './command.js';

vi.setConfig({ testTimeout: 120_000, hookTimeout: 300_000 });
beforeAll(() => buildLibrary());

/** Answers with what it was started with, and notes its start and its shutdown in a shared file. */
const PLAIN_APP = `
  import { appendFileSync, writeFileSync } from 'node:fs';
  import { createServer } from 'node:http';
  const { env, argv, pid } = process;
  const role = env.REST_PROXY_SERVE || 'main';
  const note = (what) => appendFileSync('notes', role + ' ' + what + '\\n');
  writeFileSync(role + '.pid', String(pid));
  note('starts');
  if (env.FAILS === role) throw new Error('no database');
  console.log('secret', env.REST_PROXY_SECRET);
  console.error('hello from', role);
  process.on('SIGTERM', () => env.STUBBORN || setTimeout(() => (note('stops'), process.exit()), 100));
  const server = createServer((request, response) =>
    request.url === '/die' ? process.exit(3) : response.end(JSON.stringify({ env, argv })));
  setTimeout(() => (note('listens'), server.listen(env.PORT, '127.0.0.1')), 200);
`;

const plainProject = () =>
  folderWith({ 'app.mjs': PLAIN_APP, 'package.json': { scripts: { start: 'node app.mjs' } } });

async function split(cwd, args, variables = {}) {
  const [port] = await freePorts(1);
  const env = { ...neutralEnvironment(), PORT: String(port), TMPDIR: cwd, ...variables };
  const run = new AppProcess('split', [join(root, 'dist/cli.mjs'), 'split', ...args], { cwd, env });
  onTestFinished(async () => void (await run.stop()));
  const urlOf = async (role) => /http:\S+/.exec(await run.waitFor(`${role} is listening`))![0];
  return Object.assign(run, { port, urlOf, ready: () => run.waitFor('All are ready') });
}

const answerOf = async (url): Promise<any> => (await fetch(url)).json();
const notesIn = (cwd) => readFileSync(join(cwd, 'notes'), 'utf8').trim().split('\n');

function expectNothingLeft(cwd) {
  const pids = readdirSync(cwd).filter((name) => name.endsWith('.pid'));
  expect(pids.length).toBeGreaterThan(0);
  for (const file of pids) {
    expect(() => process.kill(Number(readFileSync(join(cwd, file), 'utf8')), 0)).toThrow('ESRCH');
  }
  expect(readdirSync(cwd).filter((name) => name.startsWith('rest-proxy-split'))).toEqual([]);
}

describe('rest-proxy split', () => {
  it('connects the processes, and prints every variable but the secret', async () => {
    const odd = ['a b', '$HOME', '; echo x', '*', '--help', ''];
    const stale = { REST_PROXY_SECRET: 'x'.repeat(32), REST_PROXY_SERVE: 'billing' };
    const args = ['billing, full-text', '--', 'node', 'app.mjs', ...odd];
    const run = await split(plainProject(), args, stale);
    expect(await run.ready()).toContain(`The app is at http://127.0.0.1:${run.port}.`);

    const urls = await Promise.all(['billing', 'full-text', 'main'].map(run.urlOf));
    const answers = await Promise.all(urls.map(answerOf));
    const shared = {
      REST_PROXY_BILLING_URL: urls[0],
      REST_PROXY_BILLING_PLACEMENT: 'remote',
      REST_PROXY_FULL_TEXT_URL: urls[1],
      REST_PROXY_FULL_TEXT_PLACEMENT: 'remote',
    };
    const secret = answers[0].env.REST_PROXY_SECRET;
    expect(secret).toMatch(/^[\da-f]{64}$/);
    for (const { env, argv } of answers) {
      expect(env).toMatchObject({ ...shared, REST_PROXY_SECRET: secret });
      expect(argv.slice(2)).toEqual(odd);
    }
    expect(answers.map(({ env }) => env.REST_PROXY_SERVE)).toEqual(['billing', 'full-text', '']);

    const own = { REST_PROXY_SERVE: 'full-text', PORT: new URL(urls[1]).port };
    for (const [name, value] of Object.entries({ ...shared, ...own })) {
      expect(run.lines).toContain(`split     |   ${name}=${value}`);
    }
    expect(run.lines).toContain('billing   | hello from billing');
    expect(run.lines).toContain('main      | secret ***');
    expect(run.output).not.toContain(secret);
  });

  it.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)(
    'starts them in turn under npm, and on %s lets each shut down, the main process first',
    async (signal) => {
      const cwd = plainProject();
      const run = await split(cwd, ['billing', '--', 'npm', 'start']);
      await run.ready();
      expect(await run.stop(signal)).toBe(0);
      expect(notesIn(cwd)).toEqual([
        'billing starts',
        'billing listens',
        'main starts',
        'main listens',
        'main stops',
        'billing stops',
      ]);
      expectNothingLeft(cwd);
    },
  );

  it('kills what will not stop on a second Ctrl-C', async () => {
    const cwd = plainProject();
    const run = await split(cwd, ['billing', '--', 'node', 'app.mjs'], { STUBBORN: '1' });
    await run.ready();
    const presses = setInterval(() => void run.stop('SIGINT'), 300);
    expect(await run.exited.finally(() => clearInterval(presses))).toBe(0);
    expect(notesIn(cwd)).not.toContain('main stops');
    expectNothingLeft(cwd);
  });

  it('kills what has not stopped after the grace period', async () => {
    vi.stubEnv('PORT', undefined);
    onTestFinished(() => void vi.unstubAllEnvs());
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() * 50);
    onTestFinished(() => clock.mockRestore());
    const app = `
      if (!process.env.REST_PROXY_SERVE) process.exit(3);
      process.on('SIGTERM', () => {});
      console.log('pid', process.pid);
      require('node:net').createServer().listen(process.env.PORT, '127.0.0.1');`;
    const { code, stdout } = await restProxy('split', 'billing', '--', process.execPath, '-e', app);
    expect(code).toBe(1);
    await vi.waitFor(() =>
      expect(() => process.kill(Number(/pid (\d+)/.exec(stdout)![1]), 0)).toThrow('ESRCH'),
    );
  });

  it('stops the others when one dies', async () => {
    const cwd = plainProject();
    const run = await split(cwd, ['billing,search', '--', 'node', 'app.mjs']);
    await run.ready();
    await fetch(`${await run.urlOf('billing')}/die`).catch(() => {});
    expect(await run.exited).toBe(1);
    expect(run.output).toContain('billing exited with code 3. Stopping the others.');
    expect(notesIn(cwd).slice(-2)).toEqual(['main stops', 'search stops']);
    expectNothingLeft(cwd);
  });

  it('shows why one did not start, and starts no more', async () => {
    const cwd = plainProject();
    const run = await split(cwd, ['billing,search', '--', 'node', 'app.mjs'], { FAILS: 'search' });
    expect(await run.exited).toBe(1);
    expect(run.lines).toContain('search  | Error: no database');
    expect(run.output).not.toContain('All are ready');
    expect(existsSync(join(cwd, 'main.pid'))).toBe(false);
    expectNothingLeft(cwd);
  });

  it('names the services that had not started when one failed at boot', async () => {
    const args = ['billing,search', '--', 'node', 'app.mjs'];
    const run = await split(plainProject(), args, { FAILS: 'billing' });
    expect(await run.exited).toBe(1);
    expect(run.output).toContain('If it calls search while it boots, name that service before it.');
  });

  it("does not take another program on the user's port for the main process", async () => {
    const other = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(other, 'listening');
    const PORT = String((other.address() as any).port);
    const run = await split(plainProject(), ['billing', '--', 'node', 'app.mjs'], { PORT });
    expect(await run.exited.finally(() => other.close())).toBe(1);
    expect(run.output).toContain('EADDRINUSE');
    expect(run.output).not.toContain('All are ready');
  });

  it.each([[['billing', 'search', '--', 'npm', 'start']], [['billing', '--', 'npm start']]])(
    'says how to write %j',
    async (args) => {
      const run = await split(folderWith(), args);
      expect(await run.exited).toBe(2);
      expect(run.output).toContain(
        'there is no such program. Write it as: rest-proxy split billing,search -- npm run start:prod',
      );
    },
  );

  it.each([
    [['billing'], "missing required argument 'command'"],
    [['billing,', '--', 'node'], '"billing," is not a list of services'],
    [['full-text,FullText', '--', 'node'], 'names FullText twice'],
  ])('refuses %j', async (args, message) => {
    expect(await restProxy('split', ...args)).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});

describe('rest-proxy split, on a Nest app that ignores PORT', () => {
  const nestApp = (adapter, listen, options = '') => `
    import { Module } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    import { ${adapter}Adapter } from '@nestjs/platform-${adapter.toLowerCase()}';
    import { Proxyable, RestProxyModule } from '${pathToFileURL(join(root, 'dist/index.mjs'))}';
    class BillingModule {}
    class AppModule {}
    Module({})(BillingModule);
    Proxyable('billing')(BillingModule);
    Module({ imports: [RestProxyModule.forRoot(), BillingModule] })(AppModule);
    const app = await NestFactory.create(AppModule, new ${adapter}Adapter(), { logger: false, ${options} });
    const port = Number(process.env.APP_PORT);
    await app.listen(${listen}, () => console.log('called back'));
  `;

  it.each([
    ['Express', "port, '127.0.0.1'"],
    ['Fastify', "{ port, host: '127.0.0.1' }"],
  ])('moves the service, and finds the main process, on %s', async (adapter, listen) => {
    const cwd = folderWith({ 'app.mjs': nestApp(adapter, listen) });
    const [own] = await freePorts(1);
    const variables = { PORT: undefined, APP_PORT: String(own) };
    const run = await split(cwd, ['billing', '--', 'node', 'app.mjs'], variables);
    expect(await run.ready()).toContain(`The app is at http://127.0.0.1:${own}.`);
    const billing = await run.urlOf('billing');
    expect(run.output).toContain(`REST_PROXY_BILLING_URL=${billing}`);
    expect(run.output).toContain(`billing ignores PORT and asked for ${own}, so it was moved`);
    expect(await answerOf(billing)).toMatchObject({ statusCode: 404 });
    await run.waitFor('billing | called back');
  });

  it('refuses a service that serves HTTPS', async () => {
    const cwd = folderWith({ 'app.mjs': nestApp('Express', 'port', 'httpsOptions: {}') });
    const run = await split(cwd, ['billing', '--', 'node', 'app.mjs'], { APP_PORT: '0' });
    expect(await run.exited).toBe(2);
    expect(run.output).toContain(
      'billing serves HTTPS, but split connects the processes over HTTP. Turn TLS off for this run.',
    );
  });
});
