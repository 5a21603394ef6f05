import { ProjectApi, UserApi } from '@app/contracts';
import { Database, PlatformModule, settings, type Settings } from '@app/platform';
import { PGlite } from '@electric-sql/pglite';
import { UnauthorizedException, UnprocessableEntityException } from '@nestjs/common';
import type { MigrationConfig } from 'drizzle-orm/migrator';
import { drizzle } from 'drizzle-orm/pglite';
import { migrate } from 'drizzle-orm/pglite/migrator';
import { withOptions } from 'nestjs-rest-proxy';
import { inEachPlacement, type SystemOptions } from 'nestjs-rest-proxy/testing';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ProjectsModule } from '../../project-service/src/projects/projects.module.js';
import { UsersModule } from '../../user-service/src/users/users.module.js';

describe("the monolith's modules, together and split", { timeout: 120_000 }, () => {
  let postgres: PGlite;
  let system: SystemOptions;

  // A database is slow to create, so every app gets this one.
  beforeAll(async () => {
    postgres = await PGlite.create();
    const orm = drizzle(postgres);
    let migrated = Promise.resolve();
    const database = {
      orm,
      transaction: orm.transaction.bind(orm),
      migrate: (config: MigrationConfig) => (migrated = migrated.then(() => migrate(orm, config))),
    };
    system = {
      modules: [UsersModule, ProjectsModule],
      shared: [PlatformModule.forRoot('monolith')],
      options: { services: { 'user-service': { propagate: ['authorization'] } } },
      override: (builder) => builder.overrideProvider(Database).useValue(database),
    };
  }, 300_000);
  afterAll(() => postgres.close());

  it("shows a new user's new project", () =>
    inEachPlacement(system, async ({ client, get, placement }) => {
      const headers = { authorization: `Bearer ${get<Settings>(settings.KEY).API_TOKEN}` };
      const users = client(UserApi, { headers });
      const projects = client(ProjectApi, { headers });

      const zoe = await users.create({ name: 'Zoe', email: `zoe@${placement}.example.com` });
      const project = await projects.create({ name: 'Tide tables', userId: zoe.id });

      expect(await users.findOne(zoe.id)).toEqual({ ...zoe, projects: [project] });
    }));

  it('keeps dates, finds owners through the internal contract, and creates once for a key', () =>
    inEachPlacement(system, async ({ client, get, placement }) => {
      const headers = { authorization: `Bearer ${get<Settings>(settings.KEY).API_TOKEN}` };
      const projects = withOptions(client(ProjectApi, { headers }), { idempotencyKey: placement });

      const project = await projects.create({ name: 'Tide tables', userId: 4 });
      expect(project.createdAt).toBeInstanceOf(Date);
      expect(await projects.create({ userId: 4, name: 'Tide tables' })).toEqual(project);

      const { items } = await projects.listWithOwners({ userId: [2, 4] });
      expect(items[0]!.owner).toEqual({ id: 2, name: 'Bruno Silva' });
      expect(items.at(-1)).toEqual({ ...project, owner: { id: 4, name: 'Dmitri Volkov' } });
    }));

  it('refuses a project without a token, or without an owner', () =>
    inEachPlacement(system, async ({ client, get }) => {
      const headers = { authorization: `Bearer ${get<Settings>(settings.KEY).API_TOKEN}` };
      const orphan = { name: 'Orphan', userId: 9999 };

      await expect(client(ProjectApi).create(orphan)).rejects.toThrow(UnauthorizedException);
      await expect(client(ProjectApi, { headers }).create(orphan)).rejects.toThrow(
        UnprocessableEntityException,
      );
    }));
});
