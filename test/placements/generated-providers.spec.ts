import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { placeProvider } from '../providers/one-provider.js';
import { CLASSES, anyThrown, anyValue, shapeOf } from '../providers/value-generators.js';
import { PLATFORMS } from '../support/apps.js';

const CASES = Number(process.env.PARITY_CASES ?? 600);
const SEED = Number(process.env.PARITY_SEED ?? 1);

const calls = fc.record({
  args: fc.array(anyValue, { maxLength: 3 }),
  carried: fc.oneof({ weight: 3, arbitrary: fc.string() }, { weight: 1, arbitrary: anyValue }),
  outcome: fc.oneof(fc.record({ result: anyValue }), fc.record({ thrown: anyThrown })),
});

it.each(PLATFORMS)(
  `finds no difference between the placements in ${CASES / 2} generated provider calls on %s`,
  async (platform) => {
    let call, seen;
    class Store {
      async run(...args) {
        seen.args = shapeOf(args);
        if ('thrown' in call.outcome) throw call.outcome.thrown;
        return call.outcome.result;
      }
    }
    const carry = {
      capture: () => call.carried,
      restore: (data, run) => ((seen.carried = shapeOf(data)), run()),
    };
    const clients: any[] = [];
    for (const placement of ['local', 'steps', 'remote', 'undici']) {
      const options = { classes: CLASSES, carry, circuitBreaker: false };
      const { client, close } = await placeProvider({ placement, platform }, Store, { options });
      onTestFinished(close);
      clients.push(client);
    }

    const tally = { refused: 0, returned: 0, threw: 0 };
    const property = fc.asyncProperty(calls, async (generated) => {
      call = generated;
      const runs: any[] = [];
      for (const client of clients) {
        runs.push((seen = {}));
        await client.run(...call.args).then(
          (result) => (seen.result = shapeOf(result)),
          (error) => (seen.error = shapeOf(error)),
        );
      }
      for (const run of runs) deepStrictEqual(run, runs[0]);
      if (!seen.args) tally.refused++;
      else tally['result' in seen ? 'returned' : 'threw']++;
    });
    const seed = SEED * PLATFORMS.length + PLATFORMS.indexOf(platform);
    await fc.assert(property, { seed, numRuns: CASES / 2, includeErrorInReport: true });

    if (process.env.PARITY_CASES) console.log(platform, tally);
    // Calls that are refused before they are sent agree too easily.
    expect(tally.returned / CASES).toBeGreaterThan(0.1);
    expect(tally.threw / CASES).toBeGreaterThan(0.1);
    expect(tally.refused).toBeGreaterThan(0);
  },
  CASES * 100,
);
