import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient, withResponse } from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { folderWith, hasTools, importSpec, installed, NEEDS_TOOLS, restProxy } from './command.js';
import { compileErrors } from './compile.js';
import { startPrism } from './prism.js';
import { sampleArguments } from './sample-arguments.js';

const GITHUB = '@octokit/openapi/generated/api.github.com.json';
const EXAMPLES = '@readme/oas-examples';
const SLOW = { timeout: 600_000 };

const read = (file: string) =>
  (file.endsWith('.json') ? JSON.parse : parse)(readFileSync(file, 'utf8'));
const routesOf = (document: any): string[] =>
  Object.entries<object>(document.paths).flatMap(([path, item]) =>
    Object.keys(item)
      .filter((key) => /^(get|put|post|delete|patch|head|options|trace)$/.test(key))
      .map((verb) => `${verb.toUpperCase()} ${path}`),
  );

describe.skipIf(!hasTools)(`published documents ${NEEDS_TOOLS}`, () => {
  // Most calls that fail do so on a made-up argument that ignores a pattern or fits two variants, or
  // because the mock's only answer is a 410 or a redirect to another origin.
  it.each([
    { name: 'GitHub', path: GITHUB, failing: 32 },
    { name: 'Blockfrost', path: '@blockfrost/openapi/openapi.yaml', failing: 0 },
    { name: 'Ideal Postcodes', path: '@ideal-postcodes/openapi/dist/openapi.json', failing: 0 },
    { name: 'ReadMe', path: `${EXAMPLES}/3.1/json/readme.json`, failing: 39 },
  ])(
    '$name: every operation compiles, and at most $failing calls to Prism fail',
    SLOW,
    async ({ path, failing }) => {
      const { out, file, report } = await importSpec(installed(path));
      const document = read(file);
      const methods = report.contracts.flatMap((contract: any) =>
        contract.methods.map((method: any) => ({ ...method, contract: contract.name })),
      );
      expect(methods.map(({ route }: any) => route).sort()).toEqual(routesOf(document).sort());
      expect(compileErrors(out)).toEqual([]);

      const url = await startPrism(file);
      const contracts = await import(join(out, 'index.ts'));
      const headers = { authorization: 'Bearer test', project_id: 'test' };
      const failures: string[] = [];
      for (const { contract, name: method, route } of methods) {
        const client: any = withResponse(
          createClient(contracts[contract], { url, headers, timeout: '2m' }),
        );
        try {
          await client[method](
            ...(await sampleArguments(document, route, contracts[contract], method)),
          );
        } catch (error: any) {
          failures.push(
            `${route}: ${error.status} ${error.message.slice(0, 80)} ${JSON.stringify(error.response?.validation ?? error.response)?.slice(0, 260)}`,
          );
        }
      }
      expect(failures.length, failures.join('\n')).toBeLessThanOrEqual(failing);
    },
  );

  it("compiles ReadMe's examples of every OpenAPI feature", SLOW, async () => {
    const out = folderWith();
    const files = ['3.0', '3.1'].flatMap((version) =>
      readdirSync(installed(`${EXAMPLES}/${version}/json`))
        .filter((name) => name.endsWith('.json'))
        .map((name) => `${version}/json/${name}`),
    );
    expect(files.length).toBeGreaterThan(40);
    for (const name of files) {
      const file = installed(`${EXAMPLES}/${name}`);
      expect(await restProxy('import', file, '--out', join(out, name))).toMatchObject({
        stderr: '',
      });
      expect(await restProxy('check', file, file)).toMatchObject({ code: 0 });
    }
    expect(compileErrors(out)).toEqual([]);
  });

  it(
    "check passes GitHub's document against itself, and finds one field retyped deep inside",
    SLOW,
    async () => {
      const file = installed(GITHUB);
      expect((await restProxy('check', file, file)).stdout).toMatch(
        /^0 breaking changes and 0 warnings/,
      );
      const changed = read(file);
      changed.components.schemas['simple-user'].properties.id = { type: 'string' };
      const { stdout } = await restProxy(
        'check',
        file,
        join(folderWith({ 'new.json': changed }), 'new.json'),
        '--json',
      );
      expect(JSON.parse(stdout).breaking).toContainEqual({
        contract: 'repos',
        method: 'get',
        route: 'GET /repos/{owner}/{repo}',
        at: 'result.owner.id',
        message: 'was integer, is now string',
      });
    },
  );
});
