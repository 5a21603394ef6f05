import { once } from 'node:events';
import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { send } from '../../scripts/samples/send.js';
import { allListening, stopAll } from '../../scripts/samples/system.js';
import { block, noPostgres, query, startPostgres } from './postgres-server.js';
import { token, useScratch } from './scratch.js';

describe.skipIf(noPostgres)("on a PostgreSQL server (skipped without Debian's postgresql)", () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => {
    postgres = await startPostgres('samples', 'p@ss/w#rd');
  });
  afterAll(() => postgres.remove());
  const { launch } = useScratch();

  const startMonolith = async (database: string) => {
    const DATABASE_URL = await postgres.createDatabase(database);
    return { DATABASE_URL, app: await launch('monolith', { DATABASE_URL }).listening() };
  };

  it('migrates and seeds once when replicas start together on one database', async () => {
    const DATABASE_URL = await postgres.createDatabase('replicas');
    // Lines all three up at the first statement of their migrations.
    const gate = await block(DATABASE_URL, 'create schema drizzle');
    const apps = ['user-service', 'user-service', 'project-service'].map((name) =>
      launch(name, { DATABASE_URL }),
    );
    await gate.untilWaiting(3);
    await gate.release();
    await stopAll(await allListening(apps));
    expect(
      await query(
        DATABASE_URL,
        'select count(*)::int from users union all select count(*)::int from projects',
      ),
    ).toEqual([{ count: 20 }, { count: 20 }]);
  });

  it('keeps deleted rows deleted, and only its own tables in its database', async () => {
    const DATABASE_URL = await postgres.createDatabase('own');
    const [nobody] = await freePorts(1);
    const env = { DATABASE_URL, USER_SERVICE_URL: `http://127.0.0.1:${nobody}` };
    await (await launch('project-service', env).listening()).stop();
    await query(DATABASE_URL, 'delete from projects');
    const app = await launch('project-service', env).listening();

    // With user-service down the owner cannot be checked, so nothing is stored.
    const refused = await send(app.url, 'POST', '/projects', {
      token,
      body: { name: 'A', userId: 1 },
    });
    expect(refused.status).toBe(503);
    expect((await send(app.url, 'GET', '/projects')).body.total).toBe(0);
    expect(
      await query(
        DATABASE_URL,
        "select tablename from pg_tables where schemaname = 'public' order by 1",
      ),
    ).toEqual([{ tablename: 'project_idempotency_keys' }, { tablename: 'projects' }]);
    await app.stop();
  });

  it('loses no project when the users of a page own several pages of them', async () => {
    const { app, DATABASE_URL } = await startMonolith('many');
    await query(
      DATABASE_URL,
      "insert into projects (name, user_id) select 'p', 1 + n % 2 from generate_series(1, 2500) n",
    );
    const { body } = await send(app.url, 'GET', '/users?pageSize=2');
    expect(body.items.map(({ projects }) => projects.length)).toEqual([1252, 1251]);
    await app.stop();
  });

  it('finishes a request under way, and the call it still has to make, before it shuts down', async () => {
    const { app: monolith, DATABASE_URL } = await startMonolith('graceful');
    // The monolith serves /projects too, so it can stand in for project-service.
    const env = { DATABASE_URL, PROJECT_SERVICE_URL: monolith.url };
    for (const app of [await launch('user-service', env).listening(), monolith]) {
      const gate = await block(DATABASE_URL, 'lock table users');
      const answer = send(app.url, 'GET', '/users/1');
      await gate.untilWaiting(1);
      const stopped = app.stop();
      // A new connection each time: one that is kept alive outlasts the listener.
      const knock = async () => {
        const socket = connect(Number(new URL(app.url).port), '127.0.0.1');
        await once(socket, 'connect').finally(() => socket.destroy());
      };
      await vi.waitFor(() => expect(knock()).rejects.toThrow('ECONNREFUSED'), 15_000);
      await gate.release();
      expect((await answer).body.projects).toHaveLength(2);
      expect(await stopped).toBe(0);
    }
  });

  it('outlives a restart of the database, and is unhealthy meanwhile', async () => {
    const { app } = await startMonolith('restart');
    const health = async () => (await send(app.url, 'GET', '/health')).status;
    expect(await health()).toBe(200);
    postgres.stop();
    const meanwhile = await health().finally(postgres.start);
    expect([meanwhile, await health()]).toEqual([503, 200]);
    await app.stop();
  });

  it('says that a password is wrong without showing it', async () => {
    const app = launch('monolith', {
      DATABASE_URL: `postgres://samples:hunter2@127.0.0.1:${postgres.port}/postgres`,
    });
    expect(await app.exited).toBe(1);
    expect(app.output).toContain('password authentication failed');
    expect(app.output).not.toContain('hunter2');
  });
});
