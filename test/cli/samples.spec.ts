import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { OwnerApi, ProjectApi, UserApi } from '@app/contracts';
import { createClient } from 'nestjs-rest-proxy';
import { beforeAll, describe, expect, it } from 'vitest';
import { useScratch } from '../samples/scratch.js';
import { spawnRestProxy } from './built-command.js';
import { folderWith, hasTools, NEEDS_TOOLS, root } from './command.js';
import { startPrism } from './prism.js';

const CONTRACTS = join(root, 'build/libs/contracts/src/index.js');
/** What callers of the samples rely on. To accept a change, write it anew as docs/cli.md shows. */
const RELEASED = join(import.meta.dirname, 'samples.openapi.json');

const { launch } = useScratch();
const current = join(folderWith(), 'current.json');
const read = (file: string) => JSON.parse(readFileSync(file, 'utf8'));

beforeAll(async () => {
  const written = await spawnRestProxy([
    'openapi',
    CONTRACTS,
    '--base',
    RELEASED,
    '--out',
    current,
  ]);
  expect(written).toMatchObject({ code: 0, stderr: '' });
});

describe("the samples' contracts", () => {
  it('give the document that the running app publishes, and the internal routes', async () => {
    const { url } = await launch('monolith').listening();
    const { paths, ...rest } = read(current);
    const isPublic = ([, operation]: [string, any]) => !operation['x-rest-proxy-internal'];
    const served = Object.entries<object>(paths)
      .map(([path, item]) => [path, Object.fromEntries(Object.entries(item).filter(isPublic))])
      .filter(([, item]) => Object.keys(item!).length > 0);
    expect({ ...rest, paths: Object.fromEntries(served) }).toEqual(
      await (await fetch(`${url}/docs-json`)).json(),
    );
  });

  it('break no caller of the released document', async () => {
    const { code, stdout } = await spawnRestProxy(['check', RELEASED, current, '--strict']);
    expect(code, stdout).toBe(0);
  });

  it('are named when they do', async () => {
    const earlier = read(RELEASED);
    earlier.components.schemas.Project.properties.budget = { type: 'number' };
    const { code, stdout } = await spawnRestProxy([
      'check',
      join(folderWith({ 'old.json': earlier }), 'old.json'),
      current,
    ]);
    expect(code).toBe(1);
    expect(stdout).toContain(
      'ProjectApi.findOne (GET /projects/{id})\n    result.budget was removed',
    );
  });

  it.skipIf(!hasTools)(`make clients whose requests Prism accepts ${NEEDS_TOOLS}`, async () => {
    const options = {
      url: await startPrism(current),
      headers: { authorization: 'Bearer test' },
      timeout: '2m',
      secret: 'a secret that Prism does not look at',
    } as const;
    const clients: Record<string, any> = {
      ProjectApi: createClient(ProjectApi, options),
      OwnerApi: createClient(OwnerApi, options),
      UserApi: createClient(UserApi, options),
    };
    const calls: Record<string, unknown[]> = {
      ProjectApi_list: [{ offset: 0, pageSize: 5, userId: [1, 2], afterId: 3 }],
      ProjectApi_listWithOwners: [{ pageSize: 5 }],
      ProjectApi_findOne: [1],
      ProjectApi_create: [{ name: 'Tide tables', userId: 1 }],
      ProjectApi_update: [1, { description: 'For every harbour' }],
      ProjectApi_remove: [1],
      OwnerApi_findOne: [1],
      OwnerApi_findMany: [[1, 2]],
      UserApi_list: [{ offset: 10, pageSize: 5 }],
      UserApi_findOne: [1],
      UserApi_exists: [1],
      UserApi_create: [{ name: 'Zoe Adler', email: 'zoe@example.com' }],
    };
    const operations = Object.values<object>(read(current).paths).flatMap(Object.values);
    expect(Object.keys(calls).sort()).toEqual(
      operations.map(({ operationId }) => operationId).sort(),
    );
    for (const [id, args] of Object.entries(calls)) {
      const [contract, method] = id.split('_');
      await clients[contract!][method!](...args);
    }
    await expect(clients.ProjectApi.create({ name: 7 })).rejects.toMatchObject({ status: 422 });
  });
});

const rootOf = (app: string) => join(root, 'build/apps', app, 'src/app.module.js');
const page = (path: string) => readFileSync(join(root, path), 'utf8');

describe("the samples' map", () => {
  it('of the monolith is the one in the manual', async () => {
    const { code, stdout, stderr } = await spawnRestProxy(['map', rootOf('monolith')]);
    expect([code, stderr]).toEqual([0, '']);
    expect(page('docs/cli.md')).toContain(stdout);
  });

  it.each([
    ['docs/monolith.svg', ['monolith']],
    ['docs/split.svg', ['user-service', 'project-service']],
  ])('is the picture %s', async (picture, apps) => {
    const drawn = await spawnRestProxy(['map', '--svg', ...apps.map(rootOf)]);
    expect(drawn).toEqual({ code: 0, stderr: '', stdout: page(picture) });
  });
});

it("finds no tie between the samples' services", async () => {
  expect(await spawnRestProxy(['verify', rootOf('monolith')])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('0 findings in 2 services'),
  });
});
