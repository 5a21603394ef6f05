import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { check, hasTools, NEEDS_TOOLS } from './command.js';
import { openApi, takes } from './documents.js';

const bound = fc.integer({ min: 0, max: 2 });
const optional = (model: Record<string, fc.Arbitrary<unknown>>) =>
  fc.record(model, { requiredKeys: ['type'] });
const { schema } = fc.letrec((tie) => ({
  schema: fc.oneof(
    { maxDepth: 2 },
    optional({
      type: fc.constantFrom('integer', 'number'),
      minimum: bound,
      exclusiveMaximum: bound,
    }),
    optional({
      type: fc.constantFrom('string', ['string', 'null']),
      minLength: bound,
      maxLength: bound,
    }),
    fc.record({
      enum: fc.subarray(['', 'a', 'bb', 1, 0.5, true, null], { minLength: 1, maxLength: 2 }),
    }),
    optional({ type: fc.constant('array'), items: tie('schema'), maxItems: bound }),
    fc.record({
      type: fc.constant('object'),
      properties: fc.record({ a: tie('schema') }),
      required: fc.subarray(['a']),
    }),
    fc.record({ anyOf: fc.tuple(tie('schema'), tie('schema')) }),
    fc.record({ allOf: fc.tuple(tie('schema'), tie('schema')) }),
  ),
}));

const scalars = [-1, 0, 0.5, 1, 1.5, 2, 3, '', 'a', 'bb', 'ccc', true, false, null, [], {}];
const wrapped = (values: unknown[]) =>
  values.flatMap((value) => [value, [value], [value, value, value], { a: value }]);
const values = wrapped(wrapped(scalars));

describe.skipIf(!hasTools)(`check against a validator ${NEEDS_TOOLS}`, () => {
  it('flags every change after which a body that was valid is refused, and no unchanged one', async () => {
    const { Ajv } = await import('ajv');
    const ajv = new Ajv({ strict: false });
    const schemas = fc.sample(schema, { seed: 8, numRuns: 70 }) as object[];
    const accepted = schemas.map((candidate) =>
      values.map((value) => ajv.validate(candidate, value)),
    );
    const pairs = schemas.flatMap((_, before) =>
      schemas.map((_, after) => ({ before, after, path: `/${before}/${after}` })),
    );
    const documentOf = (version: 'before' | 'after') =>
      openApi(
        Object.fromEntries(
          pairs.map((pair) => [pair.path, { post: takes(schemas[pair[version]]) }]),
        ),
      );

    const { breaking } = JSON.parse(
      (await check(documentOf('before'), documentOf('after'), '--json')).stdout,
    );
    const flagged = new Set(breaking.map(({ route }: any) => route.replace('POST ', '')));
    const refused = pairs.filter(({ before, after }) =>
      accepted[before]!.some((ok, index) => ok && !accepted[after]![index]),
    );

    expect(refused.length).toBeGreaterThan(1000);
    expect(
      refused
        .filter(({ path }) => !flagged.has(path))
        .map(({ before, after }) => [schemas[before], schemas[after]]),
    ).toEqual([]);
    expect(
      pairs.filter(({ before, after, path }) => before === after && flagged.has(path)),
    ).toEqual([]);
    expect(pairs.length - flagged.size).toBeGreaterThan(2 * schemas.length);
  });
});
