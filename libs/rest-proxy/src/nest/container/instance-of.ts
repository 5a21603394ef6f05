import { ContextIdFactory } from '@nestjs/core';
import { isSingleton } from './enhancer-instances.js';
import type { Implementation } from './implementation.js';
import type { NestInternals } from './nest-internals.js';

/**
 * The instance for one direct call: the only one, or a new one with `request` as `REQUEST`.
 * `ModuleRef` would look it up by token, which may be the client's too.
 */
export function instanceOf(
  nest: NestInternals,
  { wrapper, module }: Implementation,
): object | ((request: object) => Promise<object>) {
  if (isSingleton(wrapper)) return wrapper.instance as object;
  return (request: object) => {
    const context = ContextIdFactory.create();
    nest.container.registerRequestProvider(request, context);
    return nest.injector.loadPerContext(
      wrapper.instance,
      module,
      module.controllers.has(wrapper.token) ? module.controllers : module.providers,
      context,
      wrapper,
    );
  };
}
