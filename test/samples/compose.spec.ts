import { exec, execFile } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { AppProcess } from '../../scripts/samples/app-process.js';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { root } from '../../scripts/samples/paths.js';
import { send } from '../../scripts/samples/send.js';
import { allListening, APPS, neutralEnvironment } from '../../scripts/samples/system.js';
import { noPostgres, startPostgres } from './postgres-server.js';
import { token, useScratch } from './scratch.js';

const text = (file: string) => readFileSync(join(root, file), 'utf8');
const linesOf = (file: string) =>
  text(file)
    .split(/\r?\n/)
    .filter((line) => /^[^#]/.test(line));

const withDefaults = text('docker-compose.yml').replaceAll(/\$\{\w+:-([^}]*)\}/g, '$1');
const { services } = parse(withDefaults, { merge: true });

/** Follows the Dockerfile in a folder. Only CI really installs; elsewhere the install is borrowed. */
async function buildImage(folder: string) {
  const image = { env: {} as Record<string, string>, command: [] as string[] };
  const context = linesOf('.dockerignore').flatMap((line) =>
    line[0] === '!' ? line.slice(1) : [],
  );
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    const rest = words.join(' ');
    if (instruction === 'COPY') {
      for (const path of words[0] === '.' ? context : words.slice(0, -1)) {
        expect(context).toContain(path);
        cpSync(join(root, path), join(folder, path), { recursive: true });
      }
    } else if (line.startsWith('RUN npm ci') && !process.env.CI) {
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
      expect(['FROM', 'WORKDIR', 'USER']).toContain(instruction);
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

    it('build, start, pass their health checks and share their data', async () => {
      const cwd = folder();
      const image = await buildImage(cwd);
      expect(image.env.BIND_ADDRESS).toBe('0.0.0.0');

      // Each address on the Compose network becomes a free port on loopback.
      const ports = await freePorts(APPS.length);
      const addresses = new Map([
        ['postgres:5432', postgres.port],
        ...APPS.map(
          (name, index) => [`${name}:${services[name].environment.PORT}`, ports[index]] as const,
        ),
      ]);
      const onLoopback = (address: string) => {
        expect([...addresses.keys()]).toContain(address);
        return `127.0.0.1:${addresses.get(address)}`;
      };
      const environments = APPS.map((name, index) => {
        const { environment, ports: published } = services[name];
        expect(published).toEqual([`127.0.0.1:${environment.PORT}:${environment.PORT}`]);
        const own = Object.entries(environment).map(([key, value]) => [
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

      const apps = APPS.map((name, index) => {
        const [program, ...args] = services[name].command ?? image.command;
        expect(program).toBe('node');
        return track(new AppProcess(name, args, { cwd, env: environments[index] }));
      });
      const [monolith, users, projects] = await allListening(apps);
      const checkHealth = (index: number) => {
        const [, program, ...args] = services[APPS[index]].healthcheck.test;
        return promisify(execFile)(program, args, { env: environments[index] });
      };
      await Promise.all([0, 1, 2].map(checkHealth));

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
