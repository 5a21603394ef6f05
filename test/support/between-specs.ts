// Most specs share a process, which loads Nest once for them all. This undoes what a spec leaves
// behind for the next.
import { dirname } from 'node:path';
import { afterAll, vi } from 'vitest';

const TESTS = dirname(import.meta.dirname).replaceAll('\\', '/');
const { stackTraceLimit } = Error;
const environment = { ...process.env };

afterAll(() => {
  // `forRoot()` provides every contract that has been imported, some specs' broken ones included.
  globalThis[Symbol.for('nestjs-rest-proxy.contracts')]?.clear();
  // So helpers that declare contracts must load again. `vi.resetModules()` would reload the library too.
  for (const [id, module] of globalThis['__vitest_worker__'].evaluatedModules.idToModuleMap) {
    if (id.startsWith(`${TESTS}/`) && !id.includes('/node_modules/')) {
      Object.assign(module, { promise: undefined, exports: undefined, evaluated: false });
    }
  }
  Error.stackTraceLimit = stackTraceLimit;
  for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name];
  Object.assign(process.env, environment);
  vi.useRealTimers();
  vi.restoreAllMocks();
});
