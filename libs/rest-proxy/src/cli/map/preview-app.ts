import { RestProxyConfigError } from '../../contract/config.error.js';
import { checkAtBoot } from '../../module/boot-check.js';
import { Directory } from '../../module/directory.js';
import type { RestProxyOptions } from '../../module/module-options.js';
import { ServiceMap, type ServiceMapEntry } from '../../module/service-map.js';
import type { Module } from '../../nest/container/nest-internals.js';
import { createProvider } from '../../nest/preview/preview-provider.js';
import { messageOf } from '../../protocol/kind-of.js';
import { MODULE_OPTIONS } from '../../serving/module-options.token.js';
import type { LoadedApp } from '../app/load-app.js';
import { UsageError } from '../report.js';

export interface Preview {
  readonly contracts: readonly ServiceMapEntry[];
  /** What would stop the app's boot. */
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
}

/** Works the service map out as the app would, with no provider created but its options. */
export async function previewApp(app: LoadedApp): Promise<Preview> {
  const { root, modules, moduleRef, host, warnings } = app;
  const [own, ...others] = modules.filter(({ providers }) => providers.has(MODULE_OPTIONS));
  if (!own || others.length > 0) {
    throw new UsageError(
      `${root.name} must import RestProxyModule.forRoot() once; it does ${own ? 'more often' : 'not'}.`,
    );
  }

  // This copy of the library does the work: the app's own may be the other build of it.
  const directory = new Directory(await optionsOf(own, modules), moduleRef, host, own.metatype);
  const checked = await checkAtBoot(directory, []).then(
    () => [],
    (error: unknown) => {
      if (error instanceof RestProxyConfigError) return error.problems;
      throw error;
    },
  );
  const problems = [...(app.layout?.problems ?? []), ...checked];
  const contracts = await new ServiceMap(directory).entries().catch((error: unknown) => {
    // Malformed options may leave nothing to decide by; the problems say why.
    if (problems.length > 0) return [];
    throw error;
  });
  return { contracts, problems, warnings };
}

async function optionsOf(own: Module, modules: readonly Module[]): Promise<RestProxyOptions> {
  const given = await createProvider(own.providers.get(MODULE_OPTIONS)!, modules).catch(
    (error: unknown) => {
      throw new UsageError(`The options of RestProxyModule cannot be created: ${messageOf(error)}`);
    },
  );
  const options = (given ?? {}) as RestProxyOptions;
  if (typeof options.resolveUrl !== 'function') return options;
  // The preview must not connect to a registry, so it acts as one that is down.
  return { ...options, resolveUrl: () => Promise.reject(new Error('not asked')) };
}
