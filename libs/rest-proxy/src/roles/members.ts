// Finds the decorators of Nest's other packages on a provider, without importing those packages.
import type { Type } from '@nestjs/common';
import { methodsOf, NEST, read, type Method } from '../contract/metadata.js';
import { stableName } from '../nest/container/module-graph.js';
import type { InstanceWrapper } from '../nest/container/nest-internals.js';

/** Where the decorators of Nest's other packages keep what they declare. */
export const KEYS = {
  schedule: 'SCHEDULER_TYPE',
  scheduleName: 'SCHEDULER_NAME',
  listener: 'EVENT_LISTENER_METADATA',
  bullMqWorker: 'bullmq:processor_metadata',
  bullMqEvents: 'bullmq:queue_events_listener_metadata',
  bullQueue: 'bull:module_queue',
  bullProcess: 'bull:module_queue_process',
  bullEvent: 'bull:module_on_queue_event',
  message: NEST.messagePattern,
} as const;

/** A provider's class. Until a factory has run, only its token can tell. */
export function classOf(wrapper: InstanceWrapper): Type | undefined {
  const { metatype, inject, isAlias, token } = wrapper;
  if (isAlias) return undefined;
  const type: unknown = metatype && !inject ? metatype : (wrapper.instance?.constructor ?? token);
  return typeof type === 'function' && type.prototype ? (type as Type) : undefined;
}

export const nameOf = (wrapper: InstanceWrapper): string =>
  stableName(wrapper.metatype && !wrapper.inject ? wrapper.metatype : wrapper.token);

/** Recognises another package's class without importing that package. */
export const hasMethod = (type: unknown, name: string): boolean =>
  typeof type === 'function' && type.prototype !== undefined && name in type.prototype;

export function classMetadata<T>(wrapper: InstanceWrapper, key: string): T | undefined {
  const type = classOf(wrapper);
  return type && read<T>(key, type);
}

export interface Decorated<T> {
  readonly name: string;
  readonly method: Method;
  readonly metadata: T;
}

/** The methods of a class, inherited ones too, that a decorator has stored something on. */
export function decoratedMethods<T>(type: Type | undefined, key: string): Decorated<T>[] {
  if (!type) return [];
  return [...methodsOf(type.prototype)].flatMap(([name, [method]]) => {
    const metadata = read<T>(key, method!);
    return metadata === undefined ? [] : [{ name, method: method!, metadata }];
  });
}

/** An object in which Nest's packages find these methods and their decorators, and no others. */
export function standInFor<T>(
  methods: readonly Decorated<T>[],
  bodyOf: (method: Decorated<T>) => Method,
): object {
  const prototype: Record<string, Method> = {};
  for (const each of methods) {
    const body = (prototype[each.name] = bodyOf(each));
    for (const key of Reflect.getMetadataKeys(each.method))
      Reflect.defineMetadata(key, Reflect.getMetadata(key, each.method), body);
  }
  return Object.create(prototype);
}
