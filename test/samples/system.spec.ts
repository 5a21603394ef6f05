import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { compare, logged, timeless } from '../../scripts/samples/comparison.js';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { send } from '../../scripts/samples/send.js';
import {
  allListening,
  launchSystem,
  neutralEnvironment,
  provideDatabases,
} from '../../scripts/samples/system.js';
import { token, useScratch } from './scratch.js';

const scratch = useScratch();
let monolith: any, users: any, projects: any;

beforeAll(async () => {
  const cwd = scratch.folder();
  await provideDatabases(join(cwd, '.data'));
  const apps = launchSystem({ ports: await freePorts(3), cwd, env: neutralEnvironment() });
  [monolith, users, projects] = await allListening(apps.map(scratch.track));
});

/** Sends a request to the service that owns the path and to the monolith; they must agree. */
async function both(method: string, path: string, options: object = {}) {
  const service = path.startsWith('/users') ? users : projects;
  const [split, whole] = await Promise.all(
    [service, monolith].map(({ url }) => send(url, method, path, { id: 'test', ...options })),
  );
  expect(timeless(whole)).toEqual(timeless(split));
  return split;
}

describe('the two services and the monolith, as separate processes', () => {
  it('create a user and a project, and return the user with that project', async () => {
    const zoe = { name: 'Zoë 🙂', email: 'zoe@example.com' };
    const user = await both('POST', '/users', { token, body: zoe });
    expect(user).toMatchObject({ status: 201, body: { id: 21, ...zoe, projects: [] } });

    const tides = { name: "Tides'); --", description: 'a\nb', userId: 21 };
    expect(await both('POST', '/projects', { token, body: tides })).toMatchObject({ status: 201 });

    expect((await both('GET', '/users/21')).body).toEqual({
      id: 21,
      ...zoe,
      projects: [{ id: 21, ...tides, createdAt: expect.stringMatching(/^\d{4}-.*Z$/) }],
    });
  });

  it('log where each contract is', () => {
    expect(users.output).toContain(projects.url);
    expect(projects.output).toContain(users.url);
    expect(monolith.output).toMatch(/ProjectApi.*local.*pipeline/);
    expect(monolith.output).toMatch(/UserApi.*local.*pipeline/);
  });

  it('page users, with one call for the projects of a page', async () => {
    const { body } = await both('GET', '/users?offset=1&pageSize=3', { id: 'page' });
    expect(body).toMatchObject({ total: 21, offset: 1, pageSize: 3 });
    expect(body.items.map((user) => [user.id, user.projects.map(({ id }) => id)])).toEqual([
      [2, [3]],
      [3, [4, 5, 6]],
      [4, []],
    ]);
    expect(await logged(projects, 'page')).toEqual(['GET /projects']);
    expect(await logged(monolith, 'page')).toEqual(['GET /users', 'GET /projects']);
  });

  it('make no call for an empty page', async () => {
    const { body } = await both('GET', '/users?offset=500', { id: 'empty' });
    expect(body).toEqual({ items: [], total: 21, offset: 500, pageSize: 10 });
    expect(await logged(projects, 'empty')).toEqual([]);
  });

  it.each([
    ['userId=1', [1, 2], 2],
    ['userId=1&userId=3&offset=1&pageSize=2', [2, 4], 5],
    ['userId=3&afterId=4', [5, 6], 2],
    ['userId=999', [], 0],
  ])('filter projects by %s', async (query, ids, total) => {
    const { body } = await both('GET', `/projects?${query}`);
    expect([body.items.map(({ id }) => id), body.total]).toEqual([ids, total]);
  });

  it('change only the given fields, and delete', async () => {
    const { body: before } = await both('GET', '/projects/7');
    expect((await both('PATCH', '/projects/7', { token, body: {} })).body).toEqual(before);
    expect((await both('PATCH', '/projects/7', { token })).body).toEqual(before);
    const changed = await both('PATCH', '/projects/7', { token, body: { description: '' } });
    expect(changed.body).toEqual({ ...before, description: '' });
    expect((await both('DELETE', '/projects/7', { token })).status).toBe(204);
    expect((await both('DELETE', '/projects/7', { token })).status).toBe(404);
  });

  it.each([
    ['GET', '/users/999', undefined, 404, 'User 999'],
    ['GET', '/users/abc', undefined, 400, 'id must'],
    ['GET', '/projects/99999999999', undefined, 400, 'id must'],
    ['GET', '/users?pageSize=101', undefined, 400, 'pageSize'],
    ['GET', '/users?offset=-1', undefined, 400, 'offset'],
    ['GET', '/projects?userId=1&userId=x', undefined, 400, 'userId'],
    ['GET', '/projects?userId=', undefined, 400, 'userId'],
    ['GET', '/projects?userid=1', undefined, 400, 'userid'],
    ['POST', '/users', undefined, 400, 'name'],
    ['POST', '/users', [], 400, 'name'],
    ['POST', '/users', { name: ' ', email: 'a@example.com' }, 400, 'blank'],
    ['POST', '/users', { name: 'a\0b', email: 'a@example.com' }, 400, 'NUL'],
    ['POST', '/users', { name: 'A', email: 'nobody' }, 400, 'email'],
    ['POST', '/users', { name: 'A', email: '\ud800@example.com' }, 400, 'email'],
    ['POST', '/users', { name: 'A', email: 'AMARA@example.com' }, 409, 'email'],
    ['POST', '/projects', { id: 1, name: 'A', userId: 1 }, 400, 'id should not'],
    ['POST', '/projects', { name: 'A', userId: 1, description: null }, 400, 'description'],
    ['POST', '/projects', { name: 'A', userId: 999 }, 422, 'User 999'],
    ['PATCH', '/projects/1', { name: null }, 400, 'name'],
    ['PATCH', '/projects/1', { description: null }, 400, 'description'],
    ['PATCH', '/projects/1', { userId: 999 }, 422, 'User 999'],
    ['PATCH', '/projects/999', { name: 'A' }, 404, 'Project 999'],
  ])('refuse %s %s %j with %i', async (method, path, body, status, reason) => {
    const answer = await both(method, path, { token, body });
    expect(answer.status).toBe(status);
    expect(String(answer.body.message)).toContain(reason);
  });

  it('serve Swagger UI, built from the contracts', async () => {
    const [whole, ...split] = await Promise.all(
      [monolith, users, projects].map(
        async ({ url }) => (await send(url, 'GET', '/docs-json')).body,
      ),
    );
    expect(whole.paths).toEqual({ ...split[0].paths, ...split[1].paths });
    expect(Object.keys(split[1].paths)).toEqual([
      '/projects',
      '/projects/with-owners',
      '/projects/{id}',
    ]);
    expect(JSON.stringify(whole.paths)).not.toContain('/owners');
    const { get, post } = whole.paths['/projects'];
    expect(get.parameters.map(({ name }) => name).sort()).toEqual([
      'afterId',
      'offset',
      'pageSize',
      'userId',
    ]);
    expect(post).toMatchObject({
      operationId: 'ProjectApi_create',
      tags: ['projects'],
      security: [{ bearer: [] }],
    });
    expect(JSON.stringify(post.requestBody)).toContain('schemas/NewProject');
    expect(JSON.stringify(post.responses[201])).toContain('schemas/Project');
    expect(await (await fetch(`${users.url}/docs`)).text()).toContain('swagger-ui');
  });
});

describe('the token', () => {
  it.each([
    ['POST', '/users'],
    ['GET', '/users/1/exists'],
    ['POST', '/projects'],
    ['PATCH', '/projects/1'],
    ['DELETE', '/projects/1'],
  ])('is needed for %s %s', async (method, path) => {
    expect((await both(method, path)).status).toBe(401);
    expect((await both(method, path, { token: 'wrong' })).status).toBe(401);
  });

  it('crosses to the guarded owner check, with the request id, and reaches no log', async () => {
    const body = { name: 'Crossing', userId: 2 };
    expect((await both('POST', '/projects', { token, body, id: 'cross' })).status).toBe(201);
    expect(await logged(projects, 'cross')).toEqual(['POST /projects']);
    expect(await logged(users, 'cross')).toEqual(['GET /users/2/exists']);
    expect(await logged(monolith, 'cross')).toEqual(['POST /projects', 'GET /users/2/exists']);
    expect(users.output + projects.output + monolith.output).not.toContain(token);
  });
});

describe('the request id', () => {
  it.each([undefined, 'two words', 'x'.repeat(65)])(
    'is made up in place of %j, and shows in both logs',
    async (given) => {
      const { id } = await send(users.url, 'GET', '/users/1', { id: given });
      expect(id).toMatch(/^[\da-f-]{36}$/);
      expect(await logged(users, id)).toEqual(['GET /users/1']);
      expect(await logged(projects, id)).toEqual(['GET /projects']);

      const local = await send(monolith.url, 'GET', '/users/1', { id: given });
      expect(await logged(monolith, local.id)).toEqual(['GET /users/1', 'GET /projects']);
    },
  );
});

describe('the access log', () => {
  it('has a line of JSON for each answer, local calls included, and none for probes', async () => {
    await send(monolith.url, 'GET', '/health', { id: 'access' });
    await send(monolith.url, 'GET', '/users?pageSize=1', { id: 'access' });
    await logged(monolith, 'access');
    const lines = monolith.lines.filter((line) => line.includes('"id":"access"')).map(JSON.parse);
    expect(lines.map(({ req, res }) => [req, res])).toEqual(
      ['/projects', '/users'].map((path) => [
        { id: 'access', method: 'GET', path },
        { statusCode: 200 },
      ]),
    );
  });
});

describe('projects with their owners', () => {
  it.each([
    ['userId=1&userId=2', ['Amara Okafor', 'Amara Okafor', 'Bruno Silva'], ['GET /owners']],
    ['userId=6', ['Farid Rahimi'], ['GET /owners/6']],
    ['userId=999', [], []],
  ])('take one call at most for %s', async (query, names, calls) => {
    const id = `owners-${names.length}`;
    const { body } = await both('GET', `/projects/with-owners?pageSize=3&${query}`, { id });
    expect(body.items.map(({ owner }) => owner.name)).toEqual(names);
    expect(await logged(users, id)).toEqual(calls);
    expect(await logged(monolith, id)).toEqual(['GET /projects/with-owners', ...calls]);
  });

  it.each(['/owners/1', '/owners?id=1', '/owners/x'])(
    'leave %s unknown to outsiders',
    async (path) => {
      // project-service really has no such route.
      const unknown = await send(projects.url, 'GET', path, { token, id: 'outside' });
      expect(unknown.status).toBe(404);
      for (const { url } of [users, monolith])
        expect(await send(url, 'GET', path, { token, id: 'outside' })).toEqual(unknown);
    },
  );
});

describe('an idempotency key', () => {
  const body = { name: 'Once', userId: 16 };
  const create = (key: string, sent: object = body) =>
    both('POST', '/projects', { token, key, body: sent });

  it('gets the first answer again, even after the project has gone', async () => {
    const first = await create('k 1');
    expect(first.status).toBe(201);
    await both('DELETE', `/projects/${first.body.id}`, { token });
    const repeat = await create('"k 1"', { userId: 16, name: 'Once' });
    expect(JSON.stringify(repeat)).toBe(JSON.stringify(first));
    expect((await both('GET', '/projects?userId=16')).body.total).toBe(0);
  });

  it('is refused with another body, or without the token', async () => {
    await create('k2');
    expect(await create('k2', { ...body, description: 'More' })).toMatchObject({
      status: 422,
      body: { message: expect.stringContaining('another body') },
    });
    expect((await both('POST', '/projects', { key: 'k2', body })).status).toBe(401);
  });

  it('is not used up by a request that is refused', async () => {
    expect((await create('k3', { ...body, userId: 999 })).status).toBe(422);
    expect((await create('k3')).status).toBe(201);
  });

  it.each(['', '""', 'é', 'k'.repeat(256)])('is refused if malformed, case %#', async (key) => {
    expect(await create(key)).toMatchObject({
      status: 400,
      body: { message: expect.stringContaining('Idempotency-Key must be') },
    });
  });
});

describe('when things go wrong', () => {
  it('the demo reports answers that differ', async () => {
    await send(monolith.url, 'PATCH', '/projects/1', { token, body: { name: 'Only here' } });
    const said: string[] = [];
    expect(await compare([monolith, users, projects], (line) => said.push(line))).toBeGreaterThan(
      0,
    );
    expect(said.join('\n').split('\n\n')[0]).toMatch(/MISMATCH[^]*Only here/);
  });

  it('users come back without projects while project-service is down', async () => {
    const services = async ({ url }) => {
      const { status, body } = await send(url, 'GET', '/health/services');
      return [status, body.details['project-service']];
    };
    expect(await services(monolith)).toEqual([200, { status: 'up', placement: 'local' }]);
    expect(await services(users)).toEqual([200, { status: 'up', placement: 'remote' }]);
    expect(await projects.stop()).toBe(0);
    expect(await services(users)).toMatchObject([503, { status: 'down' }]);
    const one = await send(users.url, 'GET', '/users/1');
    expect(one).toMatchObject({ status: 200, body: { name: 'Amara Okafor', projects: null } });
    const page = await send(users.url, 'GET', '/users?pageSize=2');
    expect(page.body.items.map((user) => user.projects)).toEqual([null, null]);
    expect((await send(users.url, 'GET', '/health')).status).toBe(200);
  });
});
