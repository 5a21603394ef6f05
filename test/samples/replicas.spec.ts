import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drizzle } from 'drizzle-orm/node-postgres';
import { migrate } from 'drizzle-orm/node-postgres/migrator';
import { Pool } from 'undici';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { root } from '../../scripts/samples/paths.js';
import { send } from '../../scripts/samples/send.js';
import { block, noPostgres, query, startPostgres } from './postgres-server.js';
import { token, useScratch } from './scratch.js';

describe.skipIf(noPostgres)(
  "two replicas of project-service with no secret, on the first release's data (skipped without Debian's postgresql)",
  () => {
    let postgres: Awaited<ReturnType<typeof startPostgres>>;
    let DATABASE_URL: string;
    let users: any, one: any, two: any;
    let released: object[];
    afterAll(() => postgres.remove());
    const { folder, launch } = useScratch();

    const sql = (text: string) => query<any>(DATABASE_URL, text);
    const stored = (name: string) => sql(`select id from projects where name = '${name}'`);
    const create = ({ url }, key: string, name = key) =>
      send<any>(url, 'POST', '/projects', { token, key, id: 'test', body: { name, userId: 1 } });

    async function migrateAsReleased() {
      const migrationsFolder = folder();
      cpSync(join(root, 'apps/project-service/src/projects/migrations'), migrationsFolder, {
        recursive: true,
      });
      const path = join(migrationsFolder, 'meta/_journal.json');
      const { entries } = JSON.parse(readFileSync(path, 'utf8'));
      writeFileSync(path, JSON.stringify({ entries: entries.slice(0, 2) }));
      const orm = drizzle(DATABASE_URL);
      await migrate(orm, { migrationsFolder, migrationsTable: 'projects_migrations' });
      await orm.$client.end();
    }

    beforeAll(async () => {
      postgres = await startPostgres('samples', 'samples');
      DATABASE_URL = await postgres.createDatabase('samples');
      await migrateAsReleased();
      await sql(`delete from projects where id = 2;
        insert into projects (name, user_id) values ('Zoë''s', 4);
        alter database samples set default_transaction_isolation = 'repeatable read'`);
      released = await sql(
        'select id, name, description, user_id as "userId" from projects order by id',
      );
      users = await launch('user-service', { DATABASE_URL }).listening();
      const env = { DATABASE_URL, USER_SERVICE_URL: users.url };
      [one, two] = await Promise.all([0, 1].map(() => launch('project-service', env).listening()));
    });

    it('keep every row, and give each a createdAt', async () => {
      const { body } = await send<any>(one.url, 'GET', '/projects?pageSize=100');
      expect(body.items).toEqual(
        released.map((row) => ({ ...row, createdAt: expect.any(String) })),
      );
    });

    it('list projects without their owners, and say which setting is missing', async () => {
      const { status, body } = await send<any>(one.url, 'GET', '/projects/with-owners?pageSize=2');
      expect([status, body.items.map(({ owner }) => owner)]).toEqual([200, [null, null]]);
      expect(await one.waitFor('without some owners')).toContain('REST_PROXY_SECRET');
    });

    it('create one project for repeats that arrive together', async () => {
      // Holds the first inside its transaction, until the others have arrived too.
      const gate = await block(DATABASE_URL, 'lock table projects');
      const repeats = [one, two, one, two].map((app) => create(app, 'together'));
      await gate.untilWaiting(4);
      const other = create(two, 'together', 'another');
      await gate.untilWaiting(5);
      await gate.release();

      const [first, ...later] = await Promise.all(repeats);
      expect(later).toEqual([first, first, first]);
      expect(await stored('together')).toEqual([{ id: first.body.id }]);
      expect((await other).status).toBe(422);
    });

    it('store no project if its key cannot be stored, and outlive the lost connection', async () => {
      const gate = await block(DATABASE_URL, 'lock table project_idempotency_keys in share mode');
      const answer = create(one, 'torn');
      await gate.untilWaiting(1);
      await sql('select pg_terminate_backend(pid) from pg_locks where not granted');
      expect((await answer).status).toBe(500);
      await gate.release();

      expect(await stored('torn')).toEqual([]);
      const { body } = await create(one, 'torn');
      expect(await stored('torn')).toEqual([{ id: body.id }]);
    });

    it('forget a key after a day', async () => {
      for (const key of ['old', 'older', 'recent']) await create(one, key);
      await sql(`update project_idempotency_keys set expires_at = expires_at -
        case when key like 'old%' then interval '24 hours' else interval '23 hours' end`);

      expect((await create(two, 'recent', 'renamed')).status).toBe(422);
      const reused = await create(two, 'old', 'renamed');
      expect(reused.status).toBe(201);
      expect(await create(one, 'old', 'renamed')).toEqual(reused);
      expect(await sql("select key from project_idempotency_keys where key like 'old%'")).toEqual([
        { key: 'old' },
      ]);
    });

    it('stop while a keep-alive client is busy, and answer every request that they took', async () => {
      const pool = new Pool(two.url, { connections: 8 });
      const statuses: number[] = [];
      const body = JSON.stringify({ name: 'busy', userId: 1 });
      const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
      // Each lane goes on until it is turned away. An app that never did so would use them all up.
      const MOST = 2000;
      const lanes = Array.from({ length: 8 }, async () => {
        while (statuses.length < MOST) {
          const answer = await pool.request({ method: 'POST', path: '/projects', headers, body });
          await answer.body.dump();
          statuses.push(answer.statusCode);
        }
      });
      const ended = Promise.allSettled(lanes);
      await vi.waitUntil(() => statuses.length > 40, 60_000);

      expect(await two.stop()).toBe(0);
      await ended;
      expect(statuses.length).toBeLessThan(MOST);
      expect(statuses).toEqual((await stored('busy')).map(() => 201));
    });

    it('answer a repeat while user-service is down', async () => {
      const first = await create(one, 'outage');
      await users.stop();
      expect(await create(one, 'outage')).toEqual(first);
      expect((await create(one, 'new')).status).toBe(503);
    });
  },
);
