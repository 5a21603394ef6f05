import { deepStrictEqual } from 'node:assert';
import { ValidationPipe } from '@nestjs/common';
import fc from 'fast-check';
import { RestProxyModule, withOptions, withResponse } from 'nestjs-rest-proxy';
import { isObservable, lastValueFrom } from 'rxjs';
import { expect, it } from 'vitest';
import { PLATFORMS, callerOf, startApp } from '../support/apps.js';
import { middlewareSpec, mountAll } from './generators-middleware.js';
import {
  PIPES,
  argumentsFor,
  build,
  methodSpec,
  outcomeFor,
  perform,
  promisedFor,
} from './generators.js';
import { wayOf } from './ways.js';

const CASES = Number(process.env.PARITY_CASES ?? 3000);
const SEED = Number(process.env.PARITY_SEED ?? 1);
const METHODS = 25;
const CASES_PER_CONTRACT = 150;

// Many of the calls fail, and mapping their stacks to the source would take most of the time.
Error.stackTraceLimit = 0;

const SILENT = { log() {}, warn() {}, error() {} };

/** Everything about a call that the caller can see, but the headers that the platform adds. */
async function resultOf(call) {
  try {
    const { status, body, headers } = await (isObservable(call) ? lastValueFrom(call) : call);
    return { status, body, tags: [headers['x-tag'], headers['x-tag-status']] };
  } catch (error) {
    return { type: error.constructor, message: error.message, fields: { ...error } };
  }
}

/** What must hold in any one placement, whatever the others do. */
function checkPromises({ spec, args, outcome }, { args: arrived, got, request }) {
  // Fastify's router takes no line break into a value that text follows.
  const unroutable =
    /last[.\\]/.test(spec.ending) && /[\n\r\u2028\u2029]/.test(args[spec.segments.length]);
  if (!request && got.fields?.status === 404 && !unroutable)
    throw new Error('The route was not found');
  if (!arrived) return;
  for (const [index, value] of promisedFor(spec, args)) {
    const received = arrived[index];
    const fields = () => Object.entries(received).filter(([, each]) => each !== undefined);
    deepStrictEqual(value.constructor === Object ? Object.fromEntries(fields()) : received, value);
  }
  const carriesBody = spec.verb !== 'Head' && spec.status !== 204 && spec.status !== 205;
  if (typeof outcome.result === 'bigint' && carriesBody) deepStrictEqual(got.body, outcome.result);
}

/** Calls one generated contract in each placement, and fails on the first difference. */
async function compare(platform, round, numRuns, tally) {
  const seed = SEED * 1_000_000 + round * PLATFORMS.length + PLATFORMS.indexOf(platform);
  const pipe = PIPES[round % PIPES.length];
  const specs = fc.sample(methodSpec, { seed, numRuns: METHODS });
  let current;
  const { contract, controller } = build(specs, (args) => {
    current.seen.args = args;
    return perform(current.outcome);
  });
  // Every other app has no middleware, since calls then take a shorter road.
  const stack = round % 2 ? fc.sample(middlewareSpec, { seed, numRuns: 2 + (round % 7) }) : [];
  const { setup, configure } = mountAll(stack, platform, () => current);
  const canActivate = (context) => {
    const request = context.switchToHttp().getRequest();
    const { method, url, params, query, body, headers } = request;
    current.way = wayOf(request);
    current.seen.request = structuredClone({
      method,
      url,
      params,
      query,
      body,
      tag: headers['x-tag'],
    });
    return true;
  };
  const { app, url, close } = await startApp({
    platform,
    logger: SILENT,
    imports: [RestProxyModule.forRoot({ contracts: [contract], retry: false, timeout: '10s' })],
    controllers: [controller],
    providers: [callerOf(contract)],
    configure,
    setup(created) {
      created.useGlobalGuards({ canActivate });
      if (pipe) created.useGlobalPipes(new ValidationPipe(pipe));
      setup(created);
    },
  });
  const clients = [{ local: 'pipeline' }, { local: 'http' }, { placement: 'remote', url }].map(
    (options: any) => withResponse<any>(withOptions(app.get('Caller')[0], options)),
  );
  const calls = specs.map((spec, index) =>
    fc.record({
      spec: fc.constant(spec),
      name: fc.constant(`m${index}`),
      args: argumentsFor(spec),
      outcome: outcomeFor(spec),
    }),
  );
  const property = fc.asyncProperty(fc.oneof(...calls), async (call) => {
    const runs: any[] = [];
    for (const client of clients) {
      runs.push((current = { outcome: call.outcome, seen: { middleware: [] }, pending: [] }));
      current.seen.got = await resultOf(client[call.name](...call.args));
      await Promise.all(current.pending);
    }
    const [pipeline, http, remote] = runs;
    deepStrictEqual(pipeline.seen, remote.seen);
    deepStrictEqual(http.seen, remote.seen);
    checkPromises(call, remote.seen);
    tally.cases++;
    if (remote.seen.middleware.length > 0) tally.withMiddleware++;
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
    const tally = { cases: 0, threeWays: 0, answered: 0, withMiddleware: 0 };
    const wanted = CASES / PLATFORMS.length;
    for (let round = 0; tally.cases < wanted; round++) {
      await compare(
        platform,
        round,
        Math.min(CASES_PER_CONTRACT, Math.ceil(wanted - tally.cases)),
        tally,
      );
    }
    if (process.env.PARITY_CASES) console.log(platform, tally);
    // Calls that are refused before they are sent agree too easily.
    expect(tally.threeWays / tally.cases).toBeGreaterThan(0.5);
    expect(tally.answered / tally.cases).toBeGreaterThan(0.3);
    expect(tally.withMiddleware / tally.cases).toBeGreaterThan(0.1);
  },
  CASES * 100,
);
