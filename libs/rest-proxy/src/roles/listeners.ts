// An `@OnEvent` method of a service is a provider call: a stand-in with the same decorators hears
// the event where it is emitted, and calls the method. Nothing is emitted again, so nothing echoes.
import { ContextIdFactory, ModuleRef } from '@nestjs/core';
import type { Method } from '../contract/metadata.js';
import { markOf } from '../contract/registry.js';
import { logger } from '../log/logger.js';
import { addProvider, view } from '../nest/container/edit-modules.js';
import { filterDiscovery, isExplorer } from '../nest/container/filter-discovery.js';
import { wrappersOf } from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { wrapMethod } from '../nest/patches/wrap-method.js';
import { providerClient } from '../provider-calls/provider-client.js';
import { isMarked, markedClassOf } from '../services/callees.js';
import type { Callee, Service } from '../services/layout.js';
import {
  classOf,
  decoratedMethods,
  hasMethod,
  KEYS,
  nameOf,
  standInFor,
  type Decorated,
} from './members.js';
import type { Role } from './role.js';

interface Subscription {
  readonly options?: boolean | { readonly promisify?: boolean; readonly suppressErrors?: boolean };
}

type Listener = Decorated<Subscription[]>;

export const listenersOf = (wrapper: InstanceWrapper): Listener[] =>
  decoratedMethods(classOf(wrapper), KEYS.listener);

const SUFFIX = '@OnEvent';

/** Whether a callee stands for the listeners of a class, and not for an exported provider. */
export const isForListeners = ({ name }: Callee): boolean => name.includes(SUFFIX);

/** Wraps what a listener throws, to tell it from a failure to reach the listener. */
const THREW = 'EventListenerError';

/** The instance for one event. As in @nestjs/event-emitter, the payload is its request. */
function resolveFor(wrapper: InstanceWrapper, args: unknown[]): Promise<Record<string, Method>> {
  const moduleRef = wrapper.host!.providers.get(ModuleRef)!.instance as ModuleRef;
  const payload = args.length > 1 ? args : args[0];
  const contextId = ContextIdFactory.getByRequest({ payload });
  moduleRef.registerRequestByContextId(payload, contextId);
  return moduleRef.resolve(wrapper.token, contextId);
}

/** The last argument says whether the result is wanted. If not, it need not be able to cross. */
const receiver =
  (wrapper: InstanceWrapper) =>
  ({ name }: Listener): Method =>
  async (...args) => {
    const wanted = args.pop();
    try {
      const isStatic = wrapper.isDependencyTreeStatic();
      const instance = isStatic ? wrapper.instance : await resolveFor(wrapper, args);
      const result: unknown = await instance[name](...args);
      return wanted ? result : undefined;
    } catch (cause) {
      throw Object.assign(new Error('The listener threw', { cause }), { name: THREW });
    }
  };

/** The class whose mark gives its options to the providers of one of the service's modules. */
const markedModuleOf = ({ modules }: Service, host: Module): Function | undefined =>
  [host, ...modules].find((module) => modules.has(module) && isMarked(module))?.metatype;

/** The event listeners of one app's services. */
export class Listeners {
  readonly #standIns = new Map<InstanceWrapper, { service: Service; standIn: object }>();
  /** True while `emitAsync`, and not `emit`, is calling listeners. */
  #awaited = false;

  /** @param kept Providers of remote services that are built here, and hear events themselves. */
  constructor(
    private readonly role: Role,
    kept: ReadonlySet<InstanceWrapper>,
  ) {
    for (const wrapper of role.wrappers) {
      const service = role.serviceOf(wrapper);
      const listeners = service && !kept.has(wrapper) ? listenersOf(wrapper) : [];
      if (!service || listeners.length === 0) continue;
      const callee = this.#addCallee(service, wrapper, listeners);
      const client = providerClient(role.layout, callee) as Record<string, Method>;
      const standIn = standInFor(listeners, (listener) => this.#sender(callee, client, listener));
      this.#standIns.set(wrapper, { service, standIn });
    }
  }

  #addCallee(service: Service, wrapper: InstanceWrapper, listeners: Listener[]): Callee {
    const members = standInFor(listeners, receiver(wrapper));
    const marked = markedClassOf(wrapper);
    const name = this.role.layout.freeName(service.name, nameOf(wrapper) + SUFFIX);
    const callee: Callee = {
      service,
      name,
      token: Symbol(name),
      wrapper: view(wrapper, { instance: members }),
      members,
      open: false,
      // Who emitted an event is not known, and the service's own events never cross. So a local
      // listener gets the payload itself, and the log says what would not survive a split.
      asIs: true,
      moduleOptions: markOf(markedModuleOf(service, wrapper.host!) ?? Object)?.options,
      ownOptions: marked && markOf(marked)?.options,
      callers: service.remote ? [{ name: 'EventEmitter2', optional: false }] : [],
    };
    this.role.layout.callees.push(callee);
    return callee;
  }

  #sender({ name, service }: Callee, client: Record<string, Method>, listener: Listener): Method {
    const options = listener.metadata.map((each) => each.options);
    const always = options.some((each) => each === true || Object(each).promisify);
    const rethrows = options.some((each) => Object(each).suppressErrors === false);
    return async (...args) => {
      const awaited = this.#awaited;
      try {
        return await client[listener.name]!(...args, awaited || always || !service.remote);
      } catch (thrown) {
        const error = thrown as Error;
        if (error?.name === THREW) throw error.cause;
        this.role.layout.binder?.runtime.events.emit({
          type: 'listener-failed',
          service: service.name,
          contract: name,
          method: listener.name,
          error,
        });
        logger.error(`An event may not have reached ${name}.${listener.name}: ${error?.message}`);
        // Nobody would handle a rejection after emit().
        if (awaited && rethrows) throw error;
        return undefined;
      }
    };
  }

  /** Puts in the stand-ins of remote listeners. Call it once their modules are empty. */
  provideStandIns(): void {
    for (const [wrapper, { service, standIn }] of this.#standIns) {
      if (service.remote)
        addProvider(wrapper.host!, { provide: Symbol(nameOf(wrapper)), useValue: standIn });
    }
  }

  /** Call it once the classes are built. */
  watchEmitters(): void {
    const found = [...this.#standIns];
    if (found.length === 0) return;
    const emitters = this.role.modules
      .filter((module) => wrappersOf(module).some(isExplorer))
      .flatMap(wrappersOf)
      .filter(({ token }) => hasMethod(token, 'emitAsync'));
    if (found.some(([, { service }]) => service.remote)) {
      for (const { instance } of emitters) {
        this.#watch(instance, 'emit', false);
        this.#watch(instance, 'emitAsync', true);
      }
    }
    // The main process calls its local listeners through their stand-ins too, as a rehearsal.
    if (this.role.layout.serve || emitters.length === 0) return;
    if (found.every(([, { service }]) => service.remote)) return;
    const hosts = emitters.map(({ host }) => host!);
    filterDiscovery('@nestjs/event-emitter', hosts, (wrapper) => {
      const rehearsed = wrapper.isDependencyTreeStatic() && this.#standIns.get(wrapper)?.standIn;
      return rehearsed || wrapper.instance;
    });
  }

  #watch(emitter: Record<string, unknown>, method: string, awaited: boolean): void {
    // A test may have put a mock in the emitter's place.
    if (typeof emitter?.[method] !== 'function') return;
    wrapMethod(emitter, method, (proceed) => {
      const before = this.#awaited;
      this.#awaited = awaited;
      try {
        return proceed();
      } finally {
        this.#awaited = before;
      }
    });
  }
}
