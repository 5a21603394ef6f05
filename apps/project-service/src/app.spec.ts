import { ProjectApi, UserApi, type NewProject } from '@app/contracts';
import { Database, settings, type Settings } from '@app/platform';
import {
  BadRequestException,
  GatewayTimeoutException,
  UnauthorizedException,
  UnprocessableEntityException,
} from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { createAppClient, createMockServer } from 'nestjs-rest-proxy/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { AppModule } from './app.module.js';
import { IdempotencyKeysRepository } from './projects/idempotency-keys.repository.js';
import { ProjectsRepository } from './projects/projects.repository.js';

const tideTables: NewProject = { name: 'Tide tables', userId: 5 };

/** An app and a mock for each test, so that no test can disturb another. */
async function start() {
  const mock = createMockServer();
  const saved: NewProject[] = [];
  const module = await mock
    .install(Test.createTestingModule({ imports: [AppModule] }))
    .overrideProvider(Database)
    .useValue({ migrate: async () => {} })
    .overrideProvider(IdempotencyKeysRepository)
    .useValue({ answerTo: async () => undefined, once: (_key, _project, write) => write() })
    .overrideProvider(ProjectsRepository)
    .useValue({ insert: async (project: NewProject) => ({ ...project, id: saved.push(project) }) })
    .compile();
  const app = module.createNestApplication();
  onTestFinished(async () => {
    await app.close();
    mock.verify();
  });
  const headers = { authorization: `Bearer ${app.get<Settings>(settings.KEY).API_TOKEN}` };
  return { mock, app, saved, headers, projects: createAppClient(app, ProjectApi, { headers }) };
}

describe('project-service, with user-service mocked', () => {
  it("checks the owner with the caller's token, then saves", async () => {
    const { mock, projects, headers } = await start();
    mock.expect(UserApi, 'exists').with(5).withHeaders(headers).reply({ exists: true });

    expect(await projects.create(tideTables)).toEqual({ ...tideTables, id: 1 });
  });

  it('saves nothing for an owner who does not exist', async () => {
    const { mock, projects, saved } = await start();
    mock.expect(UserApi, 'exists').reply({ exists: false });

    await expect(projects.create(tideTables)).rejects.toThrow(UnprocessableEntityException);
    expect(saved).toEqual([]);
  });

  it('saves nothing when user-service does not answer', async () => {
    const { mock, projects, saved } = await start();
    mock.expect(UserApi, 'exists').timeout().atLeast(1);

    await expect(projects.create(tideTables)).rejects.toThrow(GatewayTimeoutException);
    expect(saved).toEqual([]);
  });

  it('refuses a stranger and a blank name before it asks user-service', async () => {
    const { mock, app, projects } = await start();
    mock.expect(UserApi, 'exists').never();

    const stranger = createAppClient(app, ProjectApi);
    await expect(stranger.create(tideTables)).rejects.toThrow(UnauthorizedException);
    await expect(projects.create({ ...tideTables, name: ' ' })).rejects.toThrow(
      BadRequestException,
    );
  });
});
