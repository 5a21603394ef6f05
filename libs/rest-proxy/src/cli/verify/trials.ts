// Boots the app in preview mode once for each marked service, with that service remote. So what
// `verify` reports is what the boot's own checks, and Nest's, would say.
import { SERVE_VARIABLE, variableOf } from '../../module/environment.js';
import { messageOf } from '../../protocol/kind-of.js';
import { serviceNameOf } from '../../services/marks.js';
import type { Layout } from '../../services/layout.js';
import { loadApp, type AppOptions, type LoadedApp } from '../app/load-app.js';
import { loadModule } from '../load-module.js';
import { UsageError } from '../report.js';

/** A preview of the boot with one service remote. */
export interface Trial {
  readonly service: string;
  /** Absent if Nest itself could not connect the modules. */
  readonly layout: Layout | undefined;
  /** What would stop the boot. */
  readonly problems: readonly string[];
}

async function withVariables<T>(
  variables: Record<string, string>,
  run: () => Promise<T>,
): Promise<T> {
  const before = Object.keys(variables).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, variables);
  try {
    return await run();
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}

/** The app with every marked service in it, whatever the environment says, and a trial of each. */
export async function previewsOf(
  file: string,
  options: AppOptions,
): Promise<{ app: LoadedApp; trials: Trial[] }> {
  // Importing it may load a .env, which must not undo the variables below.
  await loadModule(file);
  let names: string[] = [];
  const loadWith = (remote?: string): Promise<LoadedApp> => {
    const placements = names.map((name) => [
      variableOf(name, 'PLACEMENT'),
      name === remote ? 'remote' : 'local',
    ]);
    const variables = { [SERVE_VARIABLE]: '', ...Object.fromEntries(placements) };
    return withVariables(variables, () => loadApp(file, options));
  };

  let app = await loadWith();
  if (!app.layout && app.modules.some(({ metatype }) => serviceNameOf(metatype))) {
    throw new UsageError(
      `${app.root.name} has marked modules, so it must import RestProxyModule.forRoot().`,
    );
  }
  const services = [...(app.layout?.services.values() ?? [])];
  names = services.map(({ name }) => name).sort();
  if (services.some(({ remote }) => remote)) app = await loadWith();

  const trials: Trial[] = [];
  for (const service of names) {
    const isItsOwn = (problem: string): boolean =>
      !app.layout!.problems.includes(problem) || problem.includes(`"${service}"`);
    trials.push(
      await loadWith(service).then(
        ({ layout }) => ({ service, layout, problems: layout!.problems.filter(isItsOwn) }),
        (error) => ({ service, layout: undefined, problems: [`${service}: ${messageOf(error)}`] }),
      ),
    );
  }
  return { app, trials };
}
