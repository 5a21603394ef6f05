import { exec, execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { dockerCompose, NO_MICROMAMBA } from '../../scripts/programs.js';
import { AppProcess } from '../../scripts/samples/app-process.js';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { root } from '../../scripts/samples/paths.js';
import { send } from '../../scripts/samples/send.js';
import { compareShops } from '../../scripts/samples/shop.js';
import { allListening, APPS, neutralEnvironment } from '../../scripts/samples/system.js';
import { noPostgres, startPostgres } from './postgres-server.js';
import { token, useScratch } from './scratch.js';

const text = (file: string) => readFileSync(join(root, file), 'utf8');
const linesOf = (file: string) =>
  text(file)
    .split(/\r?\n/)
    .filter((line) => /^[^#]/.test(line));

const withDefaults = text('docker-compose.yml').replaceAll(
  /\$\{\w+:-([^}]*)\}/g,
  (_, fallback) => fallback || "''",
);
const { services } = parse(withDefaults, { merge: true });
const SHOP = ['shop', 'shop-catalog', 'shop-billing'];

/** Follows the Dockerfile, with a folder for each stage. The install is borrowed from this checkout. */
async function buildImage(newFolder: () => string) {
  const stages = new Map<string, string>();
  let image = { folder: '', env: {} as Record<string, string>, command: [] as string[] };
  const context = linesOf('.dockerignore').flatMap((line) =>
    line[0] === '!' ? line.slice(1) : [],
  );
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    const rest = words.join(' ');
    const { folder } = image;
    if (instruction === 'FROM') {
      image = { folder: newFolder(), env: {}, command: [] };
      stages.set(`--from=${words[2]}`, image.folder);
    } else if (instruction === 'COPY' && stages.has(words[0])) {
      const source = words[1].replace('/app', stages.get(words[0])!);
      cpSync(source, join(folder, words[2]), { recursive: true });
    } else if (instruction === 'COPY') {
      for (const path of words[0] === '.' ? context : words.slice(0, -1)) {
        expect(context).toContain(path);
        cpSync(join(root, path), join(folder, path), { recursive: true });
      }
    } else if (line.startsWith('RUN npm ci')) {
      // CI installs with the same flags.
      expect(text('.ci/run')).toContain(rest);
      symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
    } else if (instruction === 'RUN') {
      const env = {
        ...process.env,
        NODE_ENV: undefined,
        npm_config_local_prefix: undefined,
        ...image.env,
      };
      await promisify(exec)(rest, { cwd: folder, env });
    } else if (instruction === 'ENV') {
      Object.assign(image.env, Object.fromEntries(words.map((pair) => pair.split('='))));
    } else if (instruction === 'CMD') {
      image.command = JSON.parse(rest);
    } else {
      expect(['WORKDIR /app', 'USER node']).toContain(line);
    }
  }
  return image;
}

describe.skipIf(noPostgres)(
  "the image's commands with the Compose file's environment (skipped without Debian's postgresql)",
  () => {
    const { POSTGRES_USER, POSTGRES_PASSWORD, POSTGRES_DB } = services.postgres.environment;
    let postgres: Awaited<ReturnType<typeof startPostgres>>;
    beforeAll(async () => {
      postgres = await startPostgres(POSTGRES_USER, POSTGRES_PASSWORD);
      await postgres.createDatabase(POSTGRES_DB);
    });
    afterAll(() => postgres.remove());
    const { folder, track } = useScratch();

    let image: Awaited<ReturnType<typeof buildImage>>;
    beforeAll(async () => {
      image = await buildImage(folder);
    }, 600_000);

    it('leave the source and the tools out of the image', () => {
      expect(readdirSync(image.folder)).toEqual(['build', 'dist', 'node_modules', 'package.json']);
      const files = readdirSync(image.folder, { recursive: true, encoding: 'utf8' });
      const ours = files.filter((file) => !file.startsWith('node_modules'));
      expect(ours.filter((file) => /\.(spec\.js|[cm]?ts|cjs)$|cli\.mjs$/.test(file))).toEqual([]);
      const tools = ['typescript', 'vitest', 'tsx', 'tsdown', 'prettier', '@nestjs/cli', 'fastify'];
      expect(tools.filter((name) => existsSync(join(image.folder, 'node_modules', name)))).toEqual(
        [],
      );
    });

    it("run the image's own command without a database server", async () => {
      const env = {
        ...neutralEnvironment(),
        ...image.env,
        API_TOKEN: token,
        BIND_ADDRESS: '127.0.0.1',
        DATA_DIR: folder(),
        PORT: '0',
      };
      const app = track(
        new AppProcess('monolith', image.command.slice(1), { cwd: image.folder, env }),
      );
      const [{ url }] = await allListening([app]);
      expect((await send(url, 'GET', '/users/1')).body).toMatchObject({ id: 1 });
      expect((await fetch(`${url}/docs/swagger-ui-bundle.js`)).status).toBe(200);
      await app.stop();
    });

    /** Starts these services of the file. Each address on the Compose network becomes a free port on loopback. */
    async function up(names: readonly string[]) {
      expect(image.env.BIND_ADDRESS).toBe('0.0.0.0');
      const ports = await freePorts(names.length);
      const addresses = new Map([
        ['postgres:5432', postgres.port],
        ...names.map(
          (name, index) => [`${name}:${services[name].environment.PORT}`, ports[index]] as const,
        ),
      ]);
      const onLoopback = (address: string) => {
        expect([...addresses.keys()]).toContain(address);
        return `127.0.0.1:${addresses.get(address)}`;
      };
      const environments = names.map((name, index) => {
        const own = Object.entries(services[name].environment).map(([key, value]) => [
          key,
          String(value).replace(/[\w-]+:\d+/, onLoopback),
        ]);
        return {
          ...neutralEnvironment(),
          ...image.env,
          ...Object.fromEntries(own),
          BIND_ADDRESS: '127.0.0.1',
          PORT: String(ports[index]),
        };
      });

      const apps = names.map((name, index) => {
        const [program, ...args] = services[name].command ?? image.command;
        expect(program).toBe('node');
        return track(new AppProcess(name, args, { cwd: image.folder, env: environments[index] }));
      });
      await allListening(apps);
      const checkHealth = (index: number) => {
        const [, program, ...args] = services[names[index]].healthcheck.test;
        return promisify(execFile)(program, args, { env: environments[index] });
      };
      await Promise.all(names.map((_, index) => checkHealth(index)));
      return { apps, checkHealth };
    }

    it('run the shop split, with the answers of the shop in one process', async () => {
      const env = { ...neutralEnvironment(), PORT: '0' };
      const args = services.shop.command.slice(1);
      const whole = track(new AppProcess('shop', args, { cwd: image.folder, env }));
      const [main, , billing] = (await up(SHOP)).apps;
      await whole.listening();
      const said: string[] = [];
      const { failures } = await compareShops([whole.url, main.url], (line) => said.push(line));
      expect(failures, said.join('\n')).toBe(0);

      await billing.stop();
      const body = { sku: 'pot', quantity: 1, deliverOn: '2030-03-01' };
      expect((await send(main.url, 'POST', '/orders', { token, body })).status).toBe(503);
      expect((await send(main.url, 'GET', '/products/pot')).body).toMatchObject({ stock: 2 });
    });

    it('start, pass their health checks and share their data', async () => {
      for (const { environment, ports } of APPS.map((name) => services[name])) {
        expect(ports).toEqual([`127.0.0.1:${environment.PORT}:${environment.PORT}`]);
      }
      const { apps, checkHealth } = await up(APPS);
      const [monolith, users, projects] = apps;

      const created = await send(projects.url, 'POST', '/projects', {
        token,
        body: { name: 'Shipped', userId: 4 },
      });
      for (const { url } of [users, monolith]) {
        expect((await send(url, 'GET', '/users/4')).body.projects).toEqual([created.body]);
      }
      await monolith.stop();
      await expect(checkHealth(0)).rejects.toThrow();
    });
  },
);

const compose = dockerCompose();

describe.skipIf(!compose)(`docker-compose config (skipped where ${NO_MICROMAMBA})`, () => {
  async function configure(variables = {}, ...flags) {
    const args = ['--env-file', devNull, ...flags, 'config', '--format', 'json'];
    const env = { PATH: process.env.PATH, ...variables };
    const { stdout, stderr } = await promisify(execFile)(compose!, args, { cwd: root, env });
    expect(stderr).toBe('');
    return JSON.parse(stdout).services;
  }

  it('reads the file as the tests above do, and publishes to this machine only', async () => {
    const real = await configure({}, '--profile', 'monolith');
    for (const name of APPS) {
      const { environment, command = null, healthcheck } = services[name];
      const { PORT } = environment;
      expect(real[name].environment).toEqual({ ...environment, PORT: String(PORT) });
      expect(real[name]).toMatchObject({
        command,
        healthcheck: { test: healthcheck.test },
        ports: [{ host_ip: '127.0.0.1', published: String(PORT), target: PORT }],
      });
    }
    expect(real.postgres.ports).toBeUndefined();
  });

  it('gives the shop one image, and publishes its main process alone', async () => {
    const real = await configure({}, '--profile', 'shop');
    for (const name of SHOP) {
      const { environment, command } = services[name];
      expect(real[name].environment).toEqual({ ...environment, PORT: '8090' });
      expect(real[name]).toMatchObject({ image: real.shop.image, command });
    }
    expect(SHOP.filter((name) => real[name].build || real[name].ports)).toEqual(['shop']);
    expect(real.shop.ports).toMatchObject([
      { host_ip: '127.0.0.1', published: '8090', target: 8090 },
    ]);
  });

  it('leaves the monolith and the shop out unless their profiles are asked for', async () => {
    expect(Object.keys(await configure())).toEqual(['postgres', 'project-service', 'user-service']);
  });

  it('passes the settings on as they are written', async () => {
    const real = await configure({
      POSTGRES_PASSWORD: 'p@ss: #/word',
      API_TOKEN: 'a token',
      REST_PROXY_SECRET: 'new,old',
      PROJECT_PORTS: '8082-8084',
    });
    expect(real.postgres.environment.POSTGRES_PASSWORD).toBe('p@ss: #/word');
    for (const name of ['user-service', 'project-service']) {
      expect(real[name].environment).toMatchObject({
        PGPASSWORD: 'p@ss: #/word',
        API_TOKEN: 'a token',
        REST_PROXY_SECRET: 'new,old',
      });
    }
    expect(real['project-service'].ports).toMatchObject([{ published: '8082-8084', target: 8082 }]);
  });
});
