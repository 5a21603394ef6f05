import type { InjectionToken } from '@nestjs/common';
import type { NestContainer } from '@nestjs/core';
import type { ClientOptions } from '../call/client-options.js';
import { RestProxyEvents } from '../call/events.js';
import type { ClientRuntime } from '../call/runtime.js';
import type { Invoke } from '../client/derived/per-call.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { processWide } from '../contract/process-wide.js';
import type { Contents } from '../nest/container/edit-modules.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';

/** The modules and providers that are marked with one name, and the modules only they import. */
export interface Service {
  readonly name: string;
  /** Its classes are not built in this process. */
  readonly remote: boolean;
  /** A test has set `remote`, and not the configuration. */
  readonly forced?: boolean;
  /** What its marks say beside the name and `asIs`. */
  readonly options: readonly ClientOptions[];
  readonly modules: Set<Module>;
  /** Providers that are marked alone, in modules that are not the service's. */
  readonly providers: Set<InstanceWrapper>;
}

/** A provider that is called from outside its service. */
export interface Callee {
  readonly service: Service;
  /** Its name on the wire, in messages and in the option `methods`. Unique within the service. */
  readonly name: string;
  readonly token: InjectionToken;
  /** Absent if this app has only the class, or the abstract class. */
  readonly wrapper: InstanceWrapper | undefined;
  /** The prototype or the value that has its methods. */
  readonly members: object;
  /** `members` may lack some, as an abstract class or a factory's token does. */
  readonly open: boolean;
  /** The provider's class, or a base of it, if that has a mark of its own. */
  readonly marked?: Function | undefined;
  readonly asIs: boolean;
  readonly moduleOptions?: ClientOptions | undefined;
  readonly ownOptions?: ClientOptions | undefined;
  /** `RestProxyModule.forRootAsync` injects it, so it is called before any option is known. */
  neededByOptions?: boolean;
  /** The classes that inject its client. */
  readonly callers: { readonly name: string; readonly optional: boolean }[];
}

export const isLocal = ({ service, wrapper }: Callee): boolean =>
  wrapper !== undefined && !service.remote;

/** The real provider of a local callee. */
export const instanceOf = ({ wrapper }: Callee): object => wrapper!.instance;

/** Turns the app's options into the functions behind its clients. */
export interface Binder {
  readonly runtime: ClientRuntime;
  invokerOf(callee: Callee, method: MethodDescriptor, levels: readonly ClientOptions[]): Invoke;
  /** Whether the option `methods` names the method, which then crosses whatever it looks like. */
  names(callee: Callee, method: string): boolean;
}

/**
 * Which services one app has, and where they run. It is known before any class is built. Another
 * copy or release of the package may have made it, so its members and theirs must keep their shape.
 */
export class Layout {
  readonly services: Map<string, Service> = new Map();
  readonly callees: Callee[] = [];
  /** What the modules of remote services held. */
  readonly removed: Map<Module, Contents> = new Map();
  /** For each local module that exports callees, what outsiders import in its place. */
  readonly views: Map<Module, Module> = new Map();
  /** The modules that have been arranged. Lazy loading brings more. */
  readonly arranged: Set<Module> = new Set();
  /** What would stop the boot. Only an app in preview mode gets past them. */
  readonly problems: string[] = [];
  /** For the boot log, which waits until the app has set its logger. */
  readonly notices: string[] = [];
  readonly warnings: string[] = [];
  /** Repeats the app's events, for a constructor that asks a client before the binder exists. */
  readonly events: RestProxyEvents = new RestProxyEvents();
  /** Nest is building the classes, or calling their start-up hooks. */
  booting = true;
  /** Absent until the options of `RestProxyModule` are built. */
  binder: Binder | undefined;
  readonly #owners = new Map<Module | InstanceWrapper, Service>();
  #onBound!: () => void;
  readonly bound: Promise<void> = new Promise((resolve) => (this.#onBound = resolve));

  /** @param serve The services of `REST_PROXY_SERVE`. Absent in the main process. */
  constructor(readonly serve: ReadonlySet<string> | undefined) {}

  bind(binder: Binder): void {
    this.binder = binder;
    binder.runtime.events.subscribe((event) => this.events.emit(event));
    this.#onBound();
  }

  /** Adds a service, or more modules and providers to one. */
  add(service: Service, modules: readonly Module[], providers: readonly InstanceWrapper[]): void {
    this.services.set(service.name, service);
    for (const module of modules) service.modules.add(module);
    for (const provider of providers) service.providers.add(provider);
    for (const member of [...modules, ...providers]) this.#owners.set(member, service);
  }

  /** The service of a module, or of one of its providers. Common code has none. */
  serviceOf(module: Module, wrapper?: InstanceWrapper): Service | undefined {
    return this.#owners.get(wrapper!) ?? this.#owners.get(module);
  }

  /** A unique name. Two classes may have the same one, or a dynamic module be registered twice. */
  freeName(service: string, name: string): string {
    const taken = (candidate: string): boolean =>
      this.callees.some(
        (each) => each.wrapper && each.service.name === service && each.name === candidate,
      );
    let free = name;
    for (let count = 2; taken(free); count++) free = `${name}#${count}`;
    return free;
  }
}

/** An app with nothing marked has none. */
export const layouts: WeakMap<NestContainer, Layout> = processWide(
  'layouts.1',
  () => new WeakMap(),
);
