// Nest has no hook between scanning an app's modules and building their classes.
import type { NestContainer } from '@nestjs/core';
import type { Injector } from '@nestjs/core/injector/injector.js';
import { InstanceLoader } from '@nestjs/core/injector/instance-loader.js';
import { processWide } from '../../contract/process-wide.js';
import { changedPart, requireMethods, wrapIfPresent } from '../patches/wrap-method.js';
import type { InstanceWrapper } from './nest-internals.js';

/** Builds a provider that is in no module of the container, which Nest would therefore skip. */
export type Build = (wrapper: InstanceWrapper) => Promise<void>;

/** May return what is to be done once the classes are built. */
type BeforeBuild = (
  container: NestContainer,
) => Promise<((build: Build) => Promise<void>) | undefined>;

const METHOD = 'createInstancesOfDependencies';

const patch = processWide('before-build.1', () => ({
  loaders: new WeakSet<object>(),
  seen: new WeakSet<NestContainer>(),
}));

const keeping = new WeakSet<Injector>();

/**
 * Early releases of Nest 11 and 12 replace each class's wrapper with a copy that shares its
 * instances. What was noted about a wrapper before the build must still find it afterwards.
 */
function keepWrappers(injector: Injector): void {
  if (keeping.has(injector)) return;
  keeping.add(injector);
  wrapIfPresent(injector, 'loadPrototype', (proceed, args) => {
    const [{ token }, wrappers] = args as [InstanceWrapper, Map<unknown, InstanceWrapper>?];
    const before = wrappers?.get(token);
    const result = proceed();
    if (before) wrappers!.set(token, before);
    return result;
  });
}

/** Runs `listener` for each app, testing module and lazily loaded module of this process. */
export function beforeBuild(listener: BeforeBuild): void {
  const { prototype } = InstanceLoader;
  const original = prototype[METHOD];
  requireMethods(prototype, 'InstanceLoader', METHOD);
  if (patch.loaders.has(prototype)) return;
  patch.loaders.add(prototype);
  prototype[METHOD] = async function (...args): Promise<void> {
    const { container, injector } = this as unknown as {
      container: NestContainer;
      injector: Injector;
    };
    if (!container?.getModules || !injector?.loadProvider) throw changedPart('InstanceLoader');
    patch.seen.add(container);
    const afterBuild = await listener(container);
    if (afterBuild) keepWrappers(injector);
    await original.apply(this, args);
    await afterBuild?.((wrapper) => injector.loadProvider(wrapper, wrapper.host!));
  };
}

/** Throws if Nest has built this app some other way, as a second copy of Nest would. */
export function checkSeenBeforeBuild(container: NestContainer): void {
  if (!patch.seen.has(container)) throw changedPart(`InstanceLoader.${METHOD}`);
}
