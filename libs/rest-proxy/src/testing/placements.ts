import { throwIfAny } from '../contract/config.error.js';
import { hasServiceMarks } from '../contract/registry.js';
import { aFunction, isRecord, must, shape } from '../options/checks.js';
import { messageOf } from '../protocol/kind-of.js';
import { Deployment, type PlacedSystem } from './deployment.js';
import { splitApps, type AppPlan } from './split-apps.js';
import type { Imports, SystemOptions } from './system-options.js';

const checkSystem = shape({
  // `checkModules` checks it, since `shape` would let it be missing.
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

/** Adds the placement to the test runner's own error, so that its diff and stack are kept. */
function withPlacement(error: unknown, where: string): unknown {
  const message = `${where}: ${messageOf(error)}`;
  if (!isRecord(error) || typeof error.stack !== 'string')
    return new Error(message, { cause: error });
  const { stack, message: before } = error;
  const isInStack = stack.includes(String(before)) && before !== '';
  Reflect.set(
    error,
    'stack',
    isInStack ? stack.replace(String(before), () => message) : `${where}: ${stack}`,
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
    const deployment = new Deployment(system, apps);
    try {
      await test({ placement, ...(await deployment.start()) });
    } catch (error) {
      // Report the test's failure, not an error from closing an app that only half started.
      await deployment.stop().catch(() => {});
      throw withPlacement(error, where);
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
