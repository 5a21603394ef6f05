import { ProjectApi, UserApi, type Project } from '@app/contracts';
import { Database } from '@app/platform';
import { NotFoundException, type INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { withOptions } from 'nestjs-rest-proxy';
import { containing, createAppClient, createMockServer } from 'nestjs-rest-proxy/testing';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { AppModule } from './app.module.js';
import { UsersRepository } from './users/users.repository.js';

const amara = { id: 1, name: 'Amara', email: 'amara@example.com' };
const bruno = { id: 2, name: 'Bruno', email: 'bruno@example.com' };
const rainGauge: Project = {
  id: 7,
  name: 'Rain gauge',
  description: '',
  userId: amara.id,
  createdAt: new Date(0),
};

const pageOf = <T>(items: T[]) => ({ items, total: items.length, offset: 0, pageSize: 10 });

describe('user-service, with project-service mocked', () => {
  const mock = createMockServer();
  let app: INestApplication;
  let users: UserApi;

  beforeAll(async () => {
    const module = await mock
      .install(Test.createTestingModule({ imports: [AppModule] }))
      .overrideProvider(Database)
      .useValue({ migrate: async () => {} })
      .overrideProvider(UsersRepository)
      .useValue({
        page: async () => pageOf([amara, bruno]),
        find: async (id: number) => [amara, bruno].find((user) => user.id === id),
      })
      .compile();
    app = module.createNestApplication();
    users = createAppClient(app, UserApi);
  });
  beforeEach(() => mock.reset());
  afterEach(() => mock.verify());
  afterAll(() => app.close());

  it('gets the projects of a whole page of users in one call', async () => {
    mock
      .expect(ProjectApi, 'list')
      .with(containing({ userId: [amara.id, bruno.id] }))
      .reply(pageOf([rainGauge]));

    const { items } = await users.list({});

    expect(items).toEqual([
      { ...amara, projects: [rainGauge] },
      { ...bruno, projects: [] },
    ]);
  });

  it('passes on the request id, and keeps the token to itself', async () => {
    mock
      .expect('GET', '/projects')
      .withHeaders({ 'x-request-id': 'r-1', authorization: undefined })
      .respond({ body: pageOf([]) });

    const headers = { 'x-request-id': 'r-1', authorization: 'Bearer mine' };
    expect(await withOptions(users, { headers }).findOne(bruno.id)).toMatchObject(bruno);
  });

  it('asks for no projects of a user who does not exist', async () => {
    mock.expect(ProjectApi, 'list').never();

    await expect(users.findOne(99)).rejects.toThrow(NotFoundException);
  });

  it('rides out a dropped connection', async () => {
    mock
      .expect(ProjectApi, 'list')
      .networkError('ECONNRESET')
      .reply(pageOf([rainGauge]));

    expect(await users.findOne(amara.id)).toEqual({ ...amara, projects: [rainGauge] });
  });

  it('answers without projects while project-service is down', async () => {
    mock.expect(ProjectApi, 'list').networkError().atLeast(1);

    expect(await users.findOne(amara.id)).toEqual({ ...amara, projects: null });
  });
});
