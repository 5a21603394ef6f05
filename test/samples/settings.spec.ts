import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readEnvFile } from '../../libs/platform/src/settings/env-file.js';
import { parseSettings } from '../../libs/platform/src/settings/settings.js';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { root } from '../../scripts/samples/paths.js';
import { send } from '../../scripts/samples/send.js';
import { provideDatabases } from '../../scripts/samples/system.js';
import { useScratch } from './scratch.js';

const { folder, launch } = useScratch();

function read(content: string | Buffer) {
  const path = join(folder(), '.env');
  writeFileSync(path, content);
  return readEnvFile(path);
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('.env', () => {
  const clean = 'PORT=9000\n# Café\nDATA_DIR=données\n';

  it.each([
    ['UTF-8', clean],
    ['a byte-order mark', `\uFEFF${clean}`],
    ['UTF-16LE', utf16(`\uFEFF${clean}`)],
    ['UTF-16BE', utf16(`\uFEFF${clean}`).swap16()],
    ['UTF-16 without a mark', utf16(clean)],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['stray spaces', '  PORT = 9000\t\n\n\u00a0DATA_DIR= données\u00a0'],
    ['quotes, comments and export', `export PORT="9000" # here\nDATA_DIR='données'`],
    [
      'a code page in a comment',
      Buffer.concat([Buffer.from('# Café\n', 'latin1'), Buffer.from(clean)]),
    ],
  ])('is read with %s', (_, content) => {
    expect(read(content)).toEqual({ PORT: '9000', DATA_DIR: 'données' });
  });

  it.each([
    [Buffer.from(clean, 'latin1'), 'line 3: the value of DATA_DIR is not UTF-8'],
    [Buffer.concat([Buffer.from(clean), utf16('API_TOKEN=hunter2')]), 'mixes encodings'],
    ['\nAPI_TOKEN hunter2', 'line 2: expected NAME=value'],
    ['API_TOKEN="hunter2', 'API_TOKEN has an unclosed quote'],
    ['API_TOKEN=“hunter2”', 'API_TOKEN is in curly quotes'],
    ['API_TOKEN=hunter2#more', 'put the value in quotes'],
    ['API_TOKEN=#hunter2', 'put the value in quotes'],
  ])('is refused, case %#, with the cause and no value', (content, cause) => {
    expect(() => read(content)).toThrow(cause);
    expect(() => read(content)).not.toThrow('hunter2');
  });

  it('has an example that spells out the defaults', () => {
    const example = read(readFileSync(join(root, '.env.example')));
    expect(example).toHaveProperty('API_TOKEN');
    expect(parseSettings(example)).toEqual(parseSettings({}));
  });
});

describe('a setting', () => {
  it.each([
    [{ PORT: '80a' }, 'PORT must be a number'],
    [{ PORT: '70000' }, 'PORT must be a number'],
    [{ BIND_ADDRESS: 'everywhere' }, 'BIND_ADDRESS must be an IP address'],
    [{ DATABASE_URL: 'mysql://u:hunter2@localhost/db' }, 'DATABASE_URL must look like'],
    [{ DATABASE_URL: 'postgres://u:12/hunter2@localhost/db' }, 'percent-encoded'],
    [{ DATABASE_URL: 'postgres://u:12#hunter2@localhost/db' }, 'percent-encoded'],
    [{ DATABASE_URL: 'postgres://u:hunter2@localhost:port/db' }, 'DATABASE_URL must look like'],
    [{ API_TOKEN: 'Bearer hunter2' }, 'API_TOKEN may hold only'],
    [{ NODE_ENV: 'production', API_TOKEN: ' ' }, 'API_TOKEN must be set'],
  ])('such as %j is refused without being shown', (env, cause) => {
    expect(() => parseSettings(env)).toThrow(cause);
    expect(() => parseSettings(env)).not.toThrow('hunter2');
  });
});

describe('an app', () => {
  it('takes from .env what the environment does not set', async () => {
    const cwd = folder();
    await provideDatabases(join(cwd, '.data'), ['monolith']);
    writeFileSync(join(cwd, '.env'), utf16('\uFEFFAPI_TOKEN=mine\r\nPORT=overruled\r\n'));
    const app = await launch('monolith', {}, cwd).listening();
    expect((await send(app.url, 'DELETE', '/projects/1', { token: 'dev-token' })).status).toBe(401);
    expect((await send(app.url, 'DELETE', '/projects/1', { token: 'mine' })).status).toBe(204);
    await app.stop();
  });

  async function expectRefusal(app: any, cause: string) {
    expect(await app.exited).toBe(1);
    expect(app.lines).toEqual([expect.stringContaining(cause)]);
    expect(app.output).not.toContain('hunter2');
  }

  it('stops with one line for a name in the wrong case', async () => {
    const cwd = folder();
    writeFileSync(join(cwd, '.env'), 'api_token=hunter2');
    await expectRefusal(launch('monolith', {}, cwd), 'write api_token as API_TOKEN');
  });

  it('stops without showing a secret in .env that is too short', async () => {
    const cwd = folder();
    await provideDatabases(join(cwd, '.data'), ['monolith']);
    writeFileSync(join(cwd, '.env'), 'REST_PROXY_SECRET=hunter2');
    await expectRefusal(launch('monolith', {}, cwd), 'REST_PROXY_SECRET must');
  });

  it('stops with one line when the database is down', async () => {
    const [port] = await freePorts(1);
    const app = launch('monolith', { DATABASE_URL: `postgres://u:hunter2@127.0.0.1:${port}/db` });
    await expectRefusal(app, `Cannot connect to PostgreSQL at 127.0.0.1:${port}/db`);
  });

  it('stops with one line when its port is taken', async () => {
    const DATA_DIR = folder();
    await provideDatabases(DATA_DIR, ['monolith']);
    const other = createServer().listen(0, '127.0.0.1').unref();
    await once(other, 'listening');
    const { port } = other.address() as any;
    await expectRefusal(
      launch('monolith', { DATA_DIR, PORT: port }),
      `port ${port} of 127.0.0.1: it is in use`,
    );
    other.close();
  });
});
