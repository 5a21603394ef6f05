import { methodsOf, NEST, read } from '../../contract/metadata.js';
import { outermost } from '../patches/lines-outermost.js';
import { scopedGlobals, staticGlobals } from './global-enhancers.js';
import type { NestInternals } from './nest-internals.js';

const handlesMessages = ({ modules }: NestInternals): boolean =>
  modules
    .flatMap(({ controllers }) => [...controllers.values()])
    .flatMap(({ metatype }) => [...methodsOf(metatype!.prototype).values()].flat())
    .some((method) => read(NEST.messagePattern, method) !== undefined);

/**
 * A microservice's global enhancers are written for messages, yet they run for its local calls,
 * which are HTTP requests. Leaving them out could drop a guard, so the app is told.
 */
export function messageEnhancersWarning(nest: NestInternals): string | undefined {
  if (nest.container.getHttpAdapterRef()) return undefined;
  const names = [
    ...staticGlobals(nest)
      .filter((each) => each !== outermost)
      .map(({ constructor }) => constructor?.name),
    ...scopedGlobals(nest).map(({ metatype }) => metatype?.name),
  ].map((name) => (name && name !== 'Object' ? name : 'one with no class'));
  if (names.length === 0 || !handlesMessages(nest)) return undefined;
  return (
    `This microservice's global guards, interceptors, pipes and filters (${[...new Set(names)].join(', ')}) ` +
    'also run for its local calls, which are HTTP requests, and would not run if the callee were ' +
    "remote. Have those that are meant for messages do nothing unless context.getType() is 'rpc', " +
    'or bind them to the message controllers.'
  );
}
