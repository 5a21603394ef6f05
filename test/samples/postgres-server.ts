import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { eventually } from '../chaos/system-servers.js';

const DEBIAN = '/usr/lib/postgresql';
const bin = (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
  .map((version) => join(DEBIAN, version, 'bin'))
  .find((folder) => existsSync(join(folder, 'initdb')));

export const noPostgres = bin === undefined;

/** A throwaway server on loopback that asks for a password. */
export async function startPostgres(user: string, password: string) {
  const [port] = await freePorts(1);
  const folder = mkdtempSync(join(tmpdir(), 'rest-proxy-postgres-'));
  // PostgreSQL refuses to run as root.
  const idOf = (flag: string) => Number(execFileSync('id', [flag, 'nobody']));
  const owner = process.getuid!() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : undefined;
  if (owner) chownSync(folder, owner.uid, owner.gid);
  const run = (command: string, ...args: string[]) =>
    execFileSync(join(bin!, command), ['-D', 'data', ...args], {
      cwd: folder,
      stdio: 'pipe',
      ...owner,
    });
  const start = () =>
    run('pg_ctl', 'start', '-t', '200', '-l', 'log', '-o', `-h 127.0.0.1 -p ${port} -k '' -F`);
  const stop = () => run('pg_ctl', 'stop', '-m', 'fast');

  writeFileSync(join(folder, 'password'), password);
  run(
    'initdb',
    '-U',
    user,
    '--pwfile=password',
    '-A',
    'scram-sha-256',
    '-E',
    'UTF8',
    '--locale=C',
    '-N',
  );
  start();
  // The server is not our child, so it would outlive an interrupted run.
  const remove = () => {
    process.off('exit', remove);
    stop();
    rmSync(folder, { recursive: true });
  };
  process.once('exit', remove);

  const urlOf = (database: string) =>
    `postgres://${user}:${encodeURIComponent(password)}@127.0.0.1:${port}/${database}`;
  return {
    port,
    start,
    stop,
    urlOf,
    async createDatabase(name: string) {
      await query(urlOf('postgres'), `create database ${name}`);
      return urlOf(name);
    },
    remove,
  };
}

export async function query<Row>(url: string, text: string): Promise<Row[]> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

/** Opens a transaction that runs `statement`, and so holds up whoever needs what it touched. */
export async function block(url: string, statement: string) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(`begin; ${statement}`);
  const waiting = 'select distinct pid from pg_locks where not granted';
  return {
    untilWaiting: (count: number) =>
      eventually(
        `${count} connections wait`,
        async () => (await client.query(waiting)).rows.length >= count,
        200_000,
      ),
    release: () => client.end(),
  };
}
