import { createRequire } from 'node:module';
import { transformSync } from '@swc/core';
import ts from 'typescript';
import { expect, it, onTestFinished } from 'vitest';
import { placeProvider } from './one-provider.js';

const SOURCE = `
  class Base { async base() { return 1; } }
  export class Store extends Base {
    async plain(a) { return a; }
    async unpacked({ a: { b } }, c = {}, ...rest) { return b + rest.length; }
    async inherited() { return (await super.base()) + 1; }
    later() { setTimeout(async function () { await 1; }); return 1; }
    maker() { return async () => 1; }
  }`;

const tsc = (importHelpers) => () =>
  ts.transpile(SOURCE, {
    target: ts.ScriptTarget.ES2015,
    module: ts.ModuleKind.CommonJS,
    importHelpers,
  });

const swc = () =>
  transformSync(SOURCE, {
    swcrc: false,
    module: { type: 'commonjs' },
    jsc: { target: 'es2015' },
  }).code;

it.each([
  ['tsc', tsc(false)],
  ['tsc with tslib', tsc(true)],
  ['SWC', swc],
])('knows the async methods that %s compiled for ES2015', async (_, compile) => {
  const exports: any = {};
  new Function('exports', 'require', compile())(exports, createRequire(import.meta.url));
  const { client, close } = await placeProvider({ placement: 'remote' }, exports.Store, {});
  onTestFinished(close);
  const calls = [client.plain(1), client.unpacked({ a: { b: 1 } }, {}, 0), client.inherited()];
  expect(await Promise.all(calls)).toEqual([1, 2, 2]);
  for (const name of ['later', 'maker'])
    expect(() => client[name]()).toThrow(`Store.${name}: it is not an async method`);
});
