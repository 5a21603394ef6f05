import 'reflect-metadata';
import { inspect, isDeepStrictEqual } from 'node:util';
import { OwnerApi, ProjectApi } from '@app/contracts';
import type { HttpException } from '@nestjs/common';
import { createClient, withOptions } from 'nestjs-rest-proxy';
import type { AppProcess } from './app-process.js';
import { logged } from './comparison.js';
import { send } from './send.js';
import type { System } from './system.js';

/** The apps that serve each half. In the monolith they are one. */
interface Deployment {
  users: AppProcess;
  projects: AppProcess;
  secret: string;
}

/** Resolves to what was seen, and whether that is right. */
type Feature = (deployment: Deployment) => Promise<[seen: string, right: boolean]>;

const clientOf = ({ url }: AppProcess, headers?: Record<string, string>): ProjectApi =>
  createClient(ProjectApi, { url, headers });

const keepTypes: Feature = async ({ projects }) => {
  const { createdAt } = await clientOf(projects).findOne(1);
  const { body } = await send<{ createdAt: unknown }>(projects.url, 'GET', '/projects/1');
  return [
    `a client gets a ${createdAt.constructor.name}; curl gets ${inspect(body.createdAt)}`,
    createdAt instanceof Date && body.createdAt === createdAt.toISOString(),
  ];
};

const batch: Feature = async ({ users, projects }) => {
  const id = 'demo-batch';
  const { items } = await clientOf(projects, { 'x-request-id': id }).listWithOwners({});
  const found = items.filter(({ owner, userId }) => owner?.id === userId);
  const calls = (await logged(users, id)).filter((call) => call.includes('/owners'));
  return [
    `${found.length} of ${items.length} owners came from: ${calls.join(', ')}`,
    found.length === items.length && calls.length === 1,
  ];
};

const idempotencyKey: Feature = async ({ projects }) => {
  const client = withOptions(clientOf(projects, { authorization: 'Bearer dev-token' }), {
    idempotencyKey: 'demo-key',
  });
  const create = (name: string): Promise<string> =>
    client.create({ name, userId: 1 }).then(
      ({ id }) => `project ${id}`,
      (error: HttpException) => String(error.getStatus()),
    );
  const [first, repeat] = await Promise.all([create('Tide tables'), create('Tide tables')]);
  const other = await create('Something else');
  return [
    `sent twice: ${first}, ${repeat}; with another body: ${other}`,
    first.startsWith('project') && repeat === first && other === '422',
  ];
};

const internal: Feature = async ({ users: { url }, secret }) => {
  const { status } = await send(url, 'GET', '/owners/1', { token: 'dev-token' });
  const owner = await createClient(OwnerApi, { url, secret }).findOne(1);
  return [
    `curl gets ${status}; a client with the secret gets ${JSON.stringify(owner)}`,
    status === 404 && isDeepStrictEqual(owner, { id: 1, name: 'Amara Okafor' }),
  ];
};

const FEATURES: Record<string, Feature> = {
  "keepTypes: a project's createdAt": keepTypes,
  'batch: one findOne for each project of GET /projects/with-owners': batch,
  'idempotencyKey: POST /projects with one key': idempotencyKey,
  '@Internal: GET /owners/1': internal,
};

/** Tries each feature on the split system and on the monolith, and returns how many went wrong. */
export async function showFeatures(
  [monolith, users, projects]: System,
  secret: string,
  say: (line: string) => void,
): Promise<number> {
  const deployments = {
    split: { users, projects, secret },
    monolith: { users: monolith, projects: monolith, secret },
  };
  let failures = 0;
  for (const [title, feature] of Object.entries(FEATURES)) {
    say(`\n${title}`);
    for (const [name, deployment] of Object.entries(deployments)) {
      const [seen, right] = await feature(deployment);
      if (!right) failures += 1;
      say(`  ${name.padEnd(9)} ${right ? '' : 'WRONG: '}${seen}`);
    }
  }
  return failures;
}
