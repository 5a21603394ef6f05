import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

interface Server {
  child: ChildProcess;
  folder: string;
  log: string;
  stop(): Promise<void>;
}

/** Addresses by name. */
export type Hosts = Record<string, string[]>;

interface Dnsmasq extends Pick<Server, 'stop'> {
  address: string;
  setHosts(hosts: Hosts): Promise<void>;
}

interface Nginx extends Pick<Server, 'stop'> {
  url: string;
  reload(): Promise<void>;
}

/** The path of an installed program. Debian keeps these two out of a user's PATH. */
export const installed = (name: string): string | undefined =>
  [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

/** Polls until `check` gives something truthy. */
export async function eventually(
  what: string,
  check: () => unknown,
  limit = 60_000,
): Promise<void> {
  const end = performance.now() + limit;
  while (!(await check())) {
    if (performance.now() > end) throw new Error(`Gave up waiting until ${what}`);
    await sleep(10);
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Runs a program in a folder of its own. `prepare(folder)` returns its arguments. */
async function launch(
  name: string,
  prepare: (folder: string) => string[],
  ready: (server: Server) => unknown,
): Promise<Server> {
  const program = installed(name);
  if (!program) throw new Error(`${name} is not installed`);
  const folder = mkdtempSync(join(tmpdir(), `rest-proxy-${name}-`));
  const child = spawn(program, prepare(folder), { stdio: ['ignore', 'ignore', 'pipe'] });
  const server = { child, folder, log: '', stop };
  child.stderr.on('data', (text) => (server.log += text));
  const exited = once(child, 'exit');
  const kill = (): void => {
    child.kill();
    rmSync(folder, { recursive: true, force: true });
  };
  process.once('exit', kill);
  async function stop(): Promise<void> {
    process.off('exit', kill);
    kill();
    await exited;
  }
  await eventually(`${name} has started`, () => {
    if (child.exitCode !== null) throw new Error(`${name} did not start: ${server.log}`);
    return ready(server);
  });
  return server;
}

/**
 * A name server for `.test` alone, with no upstream. `hosts` maps names to addresses, and each of
 * `services` is `name,target,port,priority`.
 */
export async function startDnsmasq(hosts: Hosts, services: string[] = []): Promise<Dnsmasq> {
  const port = await freePort();
  const write = (folder: string, records: Hosts): void => {
    const lines = Object.entries(records).flatMap(([name, addresses]) =>
      addresses.map((address) => `${address} ${name}\n`),
    );
    writeFileSync(join(folder, 'hosts'), lines.join(''));
  };
  const reads = ({ log }: Server): number => log.match(/read \S+hosts/g)?.length ?? 0;
  const server = await launch(
    'dnsmasq',
    (folder) => {
      write(folder, hosts);
      const options = [
        ...'keep-in-foreground no-resolv no-hosts bind-interfaces pid-file'.split(' '),
        'conf-file=/dev/null',
        'log-facility=-',
        'listen-address=127.0.0.1',
        'local=/test/',
        `port=${port}`,
        `user=${userInfo().username}`,
        `addn-hosts=${join(folder, 'hosts')}`,
        ...services.map((service) => `srv-host=${service}`),
      ];
      return options.map((option) => `--${option}`);
    },
    reads,
  );
  return {
    address: `127.0.0.1:${port}`,
    stop: server.stop,
    async setHosts(records) {
      const before = reads(server);
      write(server.folder, records);
      server.child.kill('SIGHUP');
      await eventually('dnsmasq has read its records', () => reads(server) > before);
    },
  };
}

/** A reverse proxy that does not retry by itself, so that every failure reaches the client. */
export async function startNginx(upstreams: string[]): Promise<Nginx> {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const config = `
    daemon off; pid nginx.pid; error_log stderr notice;
    events {}
    http {
      access_log off;
      ${temporary.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
      upstream replicas {
        ${upstreams.map((url) => `server ${new URL(url).host};`).join(' ')}
        keepalive 32;
      }
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass http://replicas;
          proxy_http_version 1.1;
          proxy_set_header Connection "";
          proxy_next_upstream off;
        }
      }
    }`;
  const server = await launch(
    'nginx',
    (folder) => {
      writeFileSync(join(folder, 'nginx.conf'), config);
      return ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'];
    },
    ({ log }) => /start worker process \d/.test(log),
  );
  const retired = (): number => server.log.match(/worker process \d+ exited/g)?.length ?? 0;
  return {
    url: `http://127.0.0.1:${port}`,
    stop: server.stop,
    async reload() {
      const before = retired();
      server.child.kill('SIGHUP');
      await eventually('the old nginx worker has gone', () => retired() > before);
    },
  };
}
