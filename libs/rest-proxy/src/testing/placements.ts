import type { INestApplication, InjectionToken, Type } from '@nestjs/common';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { hasServiceMarks } from '../contract/registry.js';
import { aFunction, isRecord, must, shape } from '../options/checks.js';
import { messageOf } from '../protocol/kind-of.js';
import { createAppClient, type AppClientOptions } from './app-client.js';
import { Deployment } from './deployment.js';
import { splitApps, type AppPlan } from './split-apps.js';
import type { Imports, SystemOptions } from './system-options.js';

/** What `inEachPlacement` hands to your test: the running apps, and their providers and clients. */
export interface PlacedSystem {
  readonly placement: 'together' | 'split';
  /** One app, or one for each entry of `modules` and then one for each other service. */
  readonly apps: readonly INestApplication[];
  /** An outsider's client for the app that implements the contract. */
  client<T extends object>(this: void, contract: Contract<T>, options?: AppClientOptions): T;
  /** A provider, from the first app that has it. */
  get<T>(this: void, token: InjectionToken<T>): T;
}

const checkSystem = shape({
  modules: () => [],
  shared: must('a list of modules', Array.isArray),
  options: must('an object', isRecord),
  adapter: aFunction,
  override: aFunction,
  setup: aFunction,
});

const checkModules = must(
  'a list of two or more modules, one for each app, or of one that imports marked modules',
  (value) =>
    Array.isArray(value) &&
    value.length > (hasServiceMarks() ? 0 : 1) &&
    value.flat().every(Boolean),
);

function viewOf(deployment: Deployment, placement: PlacedSystem['placement']): PlacedSystem {
  return {
    placement,
    apps: deployment.apps,
    client(contract, options) {
      const app = deployment.serverOf(contract);
      if (app) return createAppClient(app, contract, options);
      throw new RestProxyConfigError([
        `${contract?.name}: no module of the system implements it; add the one that does to "modules"`,
      ]);
    },
    get(token) {
      return (deployment.appOf(token) ?? deployment.apps[0]!).get(token as Type, { strict: false });
    },
  };
}

/** Adds the placement to the test runner's own error, so that its diff and stack are kept. */
function placed(error: unknown, where: string): unknown {
  const message = `${where}: ${messageOf(error)}`;
  if (!isRecord(error) || typeof error.stack !== 'string')
    return new Error(message, { cause: error });
  const { stack, message: before } = error;
  const told = stack.includes(String(before)) && before !== '';
  Reflect.set(
    error,
    'stack',
    told ? stack.replace(String(before), () => message) : `${where}: ${stack}`,
  );
  Reflect.set(error, 'message', message);
  return error;
}

/**
 * Runs `test` twice: with the modules in one app, then with each in an app of its own, calling the
 * others over HTTP on loopback. Each run has fresh apps, and closes them.
 */
export async function inEachPlacement(
  system: SystemOptions,
  test: (system: PlacedSystem) => unknown,
): Promise<void> {
  const problems = [
    ...checkSystem(system, ''),
    ...checkModules(system?.modules, 'modules'),
    ...aFunction(test, 'the test'),
  ];
  throwIfAny(problems.map((problem) => `inEachPlacement: ${problem}`));
  const groups = system.modules.map((entry): Imports => [entry].flat());
  async function run(
    placement: PlacedSystem['placement'],
    apps: readonly AppPlan[],
    where: string,
  ): Promise<Deployment> {
    const deployment = new Deployment(system);
    try {
      await deployment.start(apps);
      await test(viewOf(deployment, placement));
    } catch (error) {
      // Report the test's failure, not an error from closing an app that only half started.
      await deployment.stop().catch(() => {});
      throw placed(error, where);
    }
    await deployment.stop();
    return deployment;
  }

  const together = await run(
    'together',
    [{ imports: groups.flat() }],
    'With the modules in one app',
  );
  const apps = await splitApps(groups, together.layout);
  if (apps.length === 1) throwIfAny(checkModules([], 'inEachPlacement: modules'));
  await run('split', apps, `It passes in one app, but split into ${apps.length}`);
}
