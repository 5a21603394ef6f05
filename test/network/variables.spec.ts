import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Controller, Get } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { createClient, Internal, Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { startOnce, statusOf } from '../placements/ways.js';
import { callerOf, failureOf, rawServer, startApp } from '../support/apps.js';

@Proxyable('safe')
@Controller('safe')
class Safe {
  @Internal() @Get() async open() {
    return 'local';
  }
}

/** Ways to write a list of A and B, as Docker's `--env-file` hands them over. */
const LISTS = [
  'A,B',
  '"A","B"',
  "'A', 'B'",
  '"A",B',
  'A,"B"',
  '"A,B"',
  `"'A','B'"`,
  ' "A" , "B" ,\r',
  '["A", "B"]',
  `'["A","B"]'`,
  '“A”,“B”',
  '`A,B`',
  "A,B # don't share",
  '"A","B"  # new, then "old"\r',
  '"A,B" #both',
];
const written = (list, a, b) => list.replace(/[AB]/g, (letter) => (letter === 'A' ? a : b));

afterEach(() => void vi.unstubAllEnvs());

describe('REST_PROXY_SECRET', () => {
  const [first, second] = ['a', 'b'].map((letter) => letter.repeat(32));

  async function accepts(value, ...secrets) {
    vi.stubEnv('REST_PROXY_SECRET', value);
    const { url } = await startOnce({ controllers: [Safe] });
    return Promise.all(
      secrets.map((secret) => statusOf(createClient(Safe, { url, secret }).open())),
    );
  }

  it.each(LISTS)('holds two secrets as %j', async (list) => {
    expect(await accepts(written(list, first, second), first, second)).toEqual(['ok', 'ok']);
  });

  it.each([
    [`${first} #1`, `${first} #1`],
    [`"${first} # 1"`, `${first} # 1`],
    [`"${first}`, `"${first}`],
    [`[${first}]`, `[${first}]`],
    [`'${first}"x'`, `${first}"x`],
  ])('keeps the odd characters of %j', async (value, secret) => {
    expect(await accepts(value, secret)).toEqual(['ok']);
  });

  it.each(['"A" "B"', '"A";"B"'])('stops the boot as %j', async (list) => {
    vi.stubEnv('REST_PROXY_SECRET', written(list, first, second));
    const { message } = await failureOf(startApp({ controllers: [Safe] }));
    expect(message).toContain('REST_PROXY_SECRET must have commas between its items');
    expect(message).not.toContain(first);
  });
});

describe("a service's URL and placement", () => {
  let servers;
  beforeAll(async () => {
    const answering = (name) => rawServer((_request, response) => response.end(name));
    servers = await Promise.all(['one', 'two'].map(answering));
  });
  afterAll(() => Promise.all(servers.map((server) => server.close())));

  function start(urls, placement) {
    vi.stubEnv('REST_PROXY_SAFE_URL', written(urls, servers[0].url, servers[1].url));
    vi.stubEnv('REST_PROXY_SAFE_PLACEMENT', placement);
    return boot();
  }

  function boot(...imports) {
    return startOnce({
      platform: 'none',
      controllers: [Safe],
      providers: [callerOf(Safe)],
      imports: [...imports, RestProxyModule.forRoot({ contracts: [Safe], secret: 'a'.repeat(32) })],
    });
  }

  const PLACEMENTS = ['"remote"\r', " 'Remote' ", 'remote # since May', '"remote" #split'];
  it.each(LISTS.map((list, index) => [list, PLACEMENTS[index % PLACEMENTS.length]]))(
    'are read from %j and %j',
    async (urls, placement) => {
      const [client] = (await start(urls, placement)).app.get('Caller');
      expect((await Promise.all([client.open(), client.open()])).sort()).toEqual(['one', 'two']);
    },
  );

  it.each([
    ['strips', () => ({}), 'local'],
    ['keeps', (all) => all, 'one'],
  ])(
    "follow a .env file only if ConfigModule's validate keeps them: it %s",
    async (_how, validate, answer) => {
      const folder = mkdtempSync(join(tmpdir(), 'rest-proxy-'));
      onTestFinished(() => rmSync(folder, { recursive: true }));
      const envFilePath = join(folder, '.env');
      writeFileSync(
        envFilePath,
        `REST_PROXY_SAFE_URL=${servers[0].url}\nREST_PROXY_SAFE_PLACEMENT=remote\n`,
      );
      // So that they are unset again afterwards.
      for (const name of ['URL', 'PLACEMENT']) vi.stubEnv(`REST_PROXY_SAFE_${name}`, undefined);
      const [client] = (await boot(ConfigModule.forRoot({ envFilePath, validate }))).app.get(
        'Caller',
      );
      expect(await client.open()).toBe(answer);
    },
  );

  it.each(['A/x B', 'A/;B', '"A/" "B"'])('stop the boot as %j', async (urls) => {
    expect((await failureOf(start(urls, 'remote'))).message).toContain(
      'REST_PROXY_SAFE_URL must have commas between its items',
    );
  });
});
