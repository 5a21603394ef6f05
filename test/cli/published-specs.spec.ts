import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient, withResponse } from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { folderWith, hasTools, importSpec, installed, NEEDS_TOOLS, restProxy } from './command.js';
import { compileErrors } from './compile.js';
import { startPrism } from './prism.js';
import { addExamplesForPatterns, sampleArguments } from './sample-arguments.js';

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

/** Prism needs minutes for all of GitHub's paths, so it gets every tenth unless ALL_PATHS is set. */
function sampleOf(document: any): any {
  const paths = Object.entries(document.paths);
  if (paths.length < 500 || process.env.ALL_PATHS) return document;
  return { ...document, paths: Object.fromEntries(paths.filter((_, index) => index % 10 === 0)) };
}

const failingWith = (message: RegExp, routes: string[]) =>
  Object.fromEntries(routes.map((route) => [route, expect.stringMatching(message)]));

const GITHUB_FAILURES = {
  // The document gives these no other answer.
  ...failingWith(/^410 /, [
    'GET /assignments/{assignment_id}',
    'GET /assignments/{assignment_id}/accepted_assignments',
    'GET /assignments/{assignment_id}/grades',
    'GET /classrooms',
    'GET /classrooms/{classroom_id}',
    'GET /classrooms/{classroom_id}/assignments',
  ]),
  // Their only answer is a redirect to another origin, which a client does not follow.
  ...failingWith(/^502 .*status 302/, [
    'GET /repos/{owner}/{repo}/actions/artifacts/{artifact_id}/{archive_format}',
    'GET /repos/{owner}/{repo}/actions/jobs/{job_id}/logs',
    'GET /repos/{owner}/{repo}/actions/jobs/{job_id}/steps/{step_number}/logs',
    'GET /repos/{owner}/{repo}/actions/runs/{run_id}/attempts/{attempt_number}/logs',
    'GET /repos/{owner}/{repo}/actions/runs/{run_id}/logs',
    'GET /orgs/{org}/migrations/{migration_id}/archive',
    'GET /user/migrations/{migration_id}/archive',
    'GET /repos/{owner}/{repo}/tarball/{ref}',
    'GET /repos/{owner}/{repo}/zipball/{ref}',
  ]),
  // The document's own examples break its schemas.
  ...failingWith(/^422 /, [
    'POST /orgs/{org}/issue-fields',
    'POST /user/keys',
    'POST /user/ssh_signing_keys',
    'PUT /user/codespaces/secrets/{secret_name}/repositories',
  ]),
};

// OpenAPI says to ignore a parameter named Accept. `import` does, but Prism checks it.
const README_FAILURES = failingWith(/^422 .*header parameter accept/, ['POST /owlbot/ask']);

describe.skipIf(!hasTools)(`published documents ${NEEDS_TOOLS}`, () => {
  it.each([
    { name: 'GitHub', path: GITHUB, failing: GITHUB_FAILURES },
    { name: 'Blockfrost', path: '@blockfrost/openapi/openapi.yaml', failing: {} },
    { name: 'Ideal Postcodes', path: '@ideal-postcodes/openapi/dist/openapi.json', failing: {} },
    { name: 'ReadMe', path: `${EXAMPLES}/3.1/json/readme.json`, failing: README_FAILURES },
  ])(
    '$name: every operation compiles, and Prism takes every call but those named',
    SLOW,
    async ({ path, failing }) => {
      const { out, file, report } = await importSpec(installed(path));
      const document = read(file);
      const methods = report.contracts.flatMap((contract: any) =>
        contract.methods.map((method: any) => ({ ...method, contract: contract.name })),
      );
      expect(methods.map(({ route }: any) => route).sort()).toEqual(routesOf(document).sort());
      expect(compileErrors(out)).toEqual([]);

      const sample = sampleOf(document);
      const sampled = routesOf(sample);
      const served = sample === document ? file : join(folderWith({ 'a.json': sample }), 'a.json');
      addExamplesForPatterns(document);
      const url = await startPrism(served);
      const contracts = await import(join(out, 'index.ts'));
      const headers = { authorization: 'Bearer test', project_id: 'test' };
      const failures: Record<string, string> = {};
      for (const { contract, name: method, route } of methods) {
        if (!sampled.includes(route)) continue;
        const client: any = withResponse(
          createClient(contracts[contract], { url, headers, timeout: '2m' }),
        );
        try {
          await client[method](
            ...(await sampleArguments(document, route, contracts[contract], method)),
          );
        } catch (error: any) {
          const detail = JSON.stringify(error.response?.validation ?? error.response);
          failures[route] = `${error.status} ${error.message} ${detail}`;
        }
      }
      const expected = Object.entries(failing).filter(([route]) => sampled.includes(route));
      expect(failures).toEqual(Object.fromEntries(expected));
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
