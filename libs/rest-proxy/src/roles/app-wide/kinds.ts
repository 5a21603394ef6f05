import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { enhancersOn, methodEnhancersOf } from '../../contract/metadata.js';
import { injectsAny } from '../../nest/container/dependencies.js';
import { isExplorer } from '../../nest/container/filter-discovery.js';
import { GLOBAL_TOKENS, globalTokenOf } from '../../nest/container/global-enhancers.js';
import { injectedBy, wrappersOf } from '../../nest/container/module-graph.js';
import type { InstanceWrapper } from '../../nest/container/nest-internals.js';
import { classOf, decoratedMethods, hasMethod, KEYS } from '../members.js';

/** A kind of provider that serves the whole app without anybody injecting it. */
export interface Kind {
  readonly name: string;
  is(wrapper: InstanceWrapper): boolean;
  /** Whether a class outside the service may depend on one. Without this, any may. */
  isUsedBy?(outsider: InstanceWrapper): boolean;
  /** `isUsedBy` may miss a user, so such a provider is kept whenever it can be. */
  readonly hasUnseenUsers?: boolean;
  /** Why it can never run in two processes, and what to do. */
  readonly refusal?: string;
}

const hasMetadata =
  (key: RegExp) =>
  (wrapper: InstanceWrapper): boolean => {
    const type = classOf(wrapper);
    return !!type && Reflect.getMetadataKeys(type).some((each) => key.test(String(each)));
  };

function usesPassport(wrapper: InstanceWrapper): boolean {
  const type = classOf(wrapper);
  if (!type) return false;
  return [type, ...enhancersOn(type), ...methodEnhancersOf(type)].some((each) =>
    hasMethod(typeof each === 'function' ? each : each?.constructor, 'getAuthenticateOptions'),
  );
}

const isFromPassport = (wrapper: InstanceWrapper): boolean =>
  hasMethod(classOf(wrapper), 'getPassportInstance');

const isCqrsModule = ({ host }: InstanceWrapper): boolean =>
  wrappersOf(host!).some((each) => hasMethod(classOf(each), 'registerSagas'));

export const isEnhancerAlias = (wrapper: InstanceWrapper): boolean =>
  wrapper.isAlias && globalTokenOf(wrapper) !== undefined;

/** What TypeORM's and MikroORM's subscribers have, and other classes hardly do. */
const SUBSCRIBER_METHODS = ['listenTo', 'getSubscribedEntities', 'beforeInsert', 'afterInsert'];

const hasAny = (wrapper: InstanceWrapper, methods: readonly string[]): boolean =>
  methods.some((name) => hasMethod(classOf(wrapper), name));

export const GATEWAY: Kind = { name: 'gateway', is: hasMetadata(/^websockets:is_gateway$/) };

export const KINDS: readonly Kind[] = [
  ...GLOBAL_TOKENS.map((name): Kind => ({ name, is: (each) => globalTokenOf(each) === name })),
  {
    name: 'Passport serializer',
    is: (wrapper) => isFromPassport(wrapper) && hasMethod(classOf(wrapper), 'serializeUser'),
  },
  { name: 'Passport strategy', is: isFromPassport, isUsedBy: usesPassport, hasUnseenUsers: true },
  GATEWAY,
  { name: 'GraphQL provider', is: hasMetadata(/^graphql:(resolver_|scalar_|plugin_)/) },
  {
    name: 'CQRS handler',
    is: hasMetadata(/^__(commandHandler|queryHandler|eventsHandler|saga)__$/),
    isUsedBy: (outsider) => injectedBy(outsider).some(isCqrsModule) && !isCqrsModule(outsider),
  },
  {
    name: 'message handler',
    is: (wrapper) => decoratedMethods(classOf(wrapper), KEYS.message).length > 0,
    refusal:
      'main.ts connects its transport in every process, so messages would arrive where it is ' +
      "not; move it to a common module, and let it call the service's exported providers",
  },
  {
    name: 'entity subscriber',
    is: (wrapper) => !wrapper.inject && hasAny(wrapper, SUBSCRIBER_METHODS),
    // Who writes its entities cannot be seen, and most often only the service does.
    isUsedBy: () => false,
    hasUnseenUsers: true,
  },
  {
    name: 'hook on the server',
    is: (wrapper) =>
      injectsAny(wrapper, HttpAdapterHost, ApplicationConfig) &&
      hasAny(wrapper, ['onModuleInit', 'onApplicationBootstrap']),
    refusal: 'its hook may add routes, middleware or guards; move it to a common module',
  },
];

/** Whether a library's provider works on the whole app: it finds decorators, or adds routes. */
export const reachesWholeApp = (wrapper: InstanceWrapper): boolean =>
  isExplorer(wrapper) || injectsAny(wrapper, ModulesContainer, HttpAdapterHost);
