import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { RestProxyModule, withOptions, withResponse } from 'nestjs-rest-proxy';
import { isObservable, lastValueFrom } from 'rxjs';
import { expect, it } from 'vitest';
import { PLATFORMS, callerOf, startApp } from '../support/apps.js';
import { argumentsFor, build, methodSpec, outcome, perform } from './generators.js';
import { wayOf } from './ways.js';

const CASES = Number(process.env.PARITY_CASES ?? 3000);
const SEED = Number(process.env.PARITY_SEED ?? 1);
const METHODS = 25;
const CASES_PER_CONTRACT = 250;

// Many of the calls fail, and mapping their stacks to the source would take most of the time.
Error.stackTraceLimit = 0;

const SILENT = { log() {}, warn() {}, error() {} };

/** Everything about a call that the caller can see, but the headers that the platform adds. */
async function resultOf(call) {
  try {
    const { status, body } = await (isObservable(call) ? lastValueFrom(call) : call);
    return { status, body };
  } catch (error) {
    return { type: error.constructor, message: error.message, fields: { ...error } };
  }
}

/** Calls one generated contract in each placement, and fails on the first difference. */
async function compare(platform, seed, numRuns, tally) {
  const specs = fc.sample(methodSpec, { seed, numRuns: METHODS });
  let current;
  const { contract, controller } = build(specs, (args) => {
    current.seen.args = args;
    return perform(current.outcome);
  });
  const canActivate = (context) => {
    const request = context.switchToHttp().getRequest();
    const { method, url, params, query, body } = request;
    current.way = wayOf(request);
    current.seen.request = structuredClone({ method, url, params, query, body });
    return true;
  };
  const { app, url, close } = await startApp({
    platform,
    logger: SILENT,
    imports: [RestProxyModule.forRoot({ contracts: [contract], retry: false, timeout: '10s' })],
    controllers: [controller],
    providers: [callerOf(contract)],
    setup: (created) => created.useGlobalGuards({ canActivate }),
  });
  const clients = [{ local: 'pipeline' }, { local: 'http' }, { placement: 'remote', url }].map(
    (options: any) => withResponse<any>(withOptions(app.get('Caller')[0], options)),
  );
  const calls = specs.map((spec, index) =>
    fc.record({
      spec: fc.constant(spec),
      name: fc.constant(`m${index}`),
      args: argumentsFor(spec),
      outcome,
    }),
  );
  const property = fc.asyncProperty(fc.oneof(...calls), async (call) => {
    const runs: any[] = [];
    for (const client of clients) {
      runs.push((current = { outcome: call.outcome, seen: {} }));
      current.seen.got = await resultOf(client[call.name](...call.args));
    }
    const [pipeline, http, remote] = runs;
    deepStrictEqual(pipeline.seen, remote.seen);
    deepStrictEqual(http.seen, remote.seen);
    tally.cases++;
    if (pipeline.way === 'pipeline' && http.way === 'http' && remote.way === 'remote')
      tally.threeWays++;
    if (remote.seen.got.status) tally.answered++;
  });
  await fc
    .assert(property, {
      seed,
      numRuns,
      includeErrorInReport: true,
      interruptAfterTimeLimit: 60_000,
      markInterruptAsFailure: true,
    })
    .finally(close);
}

it.each(PLATFORMS)(
  `finds no difference between the placements in ${CASES / 2} generated calls on %s`,
  async (platform) => {
    const tally = { cases: 0, threeWays: 0, answered: 0 };
    const wanted = CASES / PLATFORMS.length;
    for (let round = 0; tally.cases < wanted; round++) {
      const seed = SEED * 1_000_000 + round * PLATFORMS.length + PLATFORMS.indexOf(platform);
      await compare(
        platform,
        seed,
        Math.min(CASES_PER_CONTRACT, Math.ceil(wanted - tally.cases)),
        tally,
      );
    }
    if (process.env.PARITY_CASES) console.log(platform, tally);
    // Calls that are refused before they are sent agree too easily.
    expect(tally.threeWays / tally.cases).toBeGreaterThan(0.5);
    expect(tally.answered / tally.cases).toBeGreaterThan(0.3);
  },
  CASES * 100,
);
