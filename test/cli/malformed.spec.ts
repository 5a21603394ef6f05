import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith, restProxy } from './command.js';
import { array, content, object, openApi, parameter, ref, returns, string } from './documents.js';

const document = openApi(
  {
    '/a/{id}': {
      parameters: [parameter('path', 'id')],
      post: {
        operationId: 'A_b',
        tags: ['a'],
        security: [{ key: ['write'] }],
        parameters: [parameter('query', 'q', array(string))],
        requestBody: {
          content: {
            'multipart/form-data': { schema: ref('A'), encoding: { a: { style: 'form' } } },
          },
        },
        responses: { 200: { ...content(ref('A')), headers: { link: { schema: string } } } },
      },
      get: returns({ oneOf: [{ enum: ['a'] }, { prefixItems: [string] }] }),
    },
  },
  {},
  {
    servers: [{ url: 'https://{a}.test', variables: { a: { default: 'b' } } }],
    tags: [{ name: 'a' }],
    webhooks: {},
    components: {
      schemas: { A: object({ a: string }, 'a') },
      securitySchemes: { key: { type: 'http' } },
    },
  },
);

/** Copies of a value, each with one node replaced. */
function* spoiled(value: any, by: unknown, at = ''): Generator<[string, unknown]> {
  if (typeof value !== 'object') return;
  for (const key of Object.keys(value)) {
    const withChild = (child: unknown) => Object.assign(structuredClone(value), { [key]: child });
    yield [`${at}/${key}`, withChild(by)];
    for (const [where, child] of spoiled(value[key], by, `${at}/${key}`))
      yield [where, withChild(child)];
  }
}

it.each([[null], [7], ['text'], [[]], [{}]])(
  'answers %j anywhere in a document without a crash',
  async (by) => {
    const crashes: string[] = [];
    for (const [where, spec] of spoiled(document, by)) {
      const folder = folderWith({ 'old.json': document, 'new.json': spec });
      const [old, current] = [join(folder, 'old.json'), join(folder, 'new.json')];
      for (const args of [
        ['check', old, current],
        ['check', current, old],
        ['import', current, '--out', join(folder, 'out')],
      ]) {
        const { stderr } = await restProxy(...args);
        if (/\n\s+at /.test(stderr)) crashes.push(`${args[0]} ${where}: ${stderr.split('\n')[0]}`);
      }
    }
    expect(crashes).toEqual([]);
  },
  120_000,
);
