// Runs the workers of Bull and BullMQ only in the process that has their service.
import { filterDiscovery, isExplorer } from '../../nest/container/filter-discovery.js';
import { wrappersOf } from '../../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import {
  classMetadata,
  classOf,
  decoratedMethods,
  KEYS,
  nameOf,
  standInFor,
  type Decorated,
} from '../members.js';
import type { Role } from '../role.js';
import { IdleWorker } from './idle-worker.js';

interface QueueName {
  readonly name?: string;
  readonly queueName?: string;
}

const QUEUE_TOKEN = 'BullQueue_';

/** The queue that a processor or a listener of either package is for. */
function queueOf(wrapper: InstanceWrapper): string | undefined {
  const options = [KEYS.bullMqWorker, KEYS.bullMqEvents, KEYS.bullQueue]
    .map((key) => classMetadata<QueueName>(wrapper, key))
    .find(Boolean);
  return options && (options.name ?? options.queueName ?? 'default');
}

export const isQueueConsumer = (wrapper: InstanceWrapper): boolean =>
  queueOf(wrapper) !== undefined;

/** The token under which the package looks a consumer's queue up, anywhere in the app. */
export const queueTokenOf = (wrapper: InstanceWrapper): string | undefined =>
  isQueueConsumer(wrapper) ? QUEUE_TOKEN + queueOf(wrapper) : undefined;

const isBullModule = ({ metatype }: Module): boolean =>
  'registerQueue' in metatype && 'registerQueueAsync' in metatype;

const bullProcessors = (wrapper: InstanceWrapper): Decorated<QueueName>[] =>
  decoratedMethods(classOf(wrapper), KEYS.bullProcess);

/** Bull tells these listeners only of what their own process does. */
const localListeners = (wrapper: InstanceWrapper): Decorated<{ eventName: string }>[] =>
  decoratedMethods<{ eventName: string }>(classOf(wrapper), KEYS.bullEvent).filter(
    ({ metadata }) => !metadata.eventName.startsWith('global:'),
  );

const WHILE_PROCESSING = ['active', 'progress', 'completed', 'failed', 'stalled', 'drained'];

/** What goes wrong when the classes of one Bull queue end up in two processes. */
export function queueProblems(role: Role): string[] {
  const classes = role.wrappers.filter((wrapper) => classMetadata(wrapper, KEYS.bullQueue));
  const processors = classes.filter((wrapper) => bullProcessors(wrapper).length > 0);

  return classes.flatMap((wrapper) => {
    const queue = queueOf(wrapper);
    const all = processors.filter((other) => queueOf(other) === queue);
    const apart = all.filter((other) => role.startsJobs(other) !== role.startsJobs(wrapper));
    if (apart.length === 0) return [];
    const [name, other] = [nameOf(wrapper), nameOf(apart[0]!)];
    if (processors.includes(wrapper)) {
      return role.startsJobs(wrapper)
        ? `${other}: it and ${name} process the Bull queue "${queue}" in two processes, and each ` +
            "would fail the other's jobs; give each a queue of its own"
        : [];
    }
    // A common listener is built wherever the processor runs.
    if (!role.serviceOf(wrapper)) return [];
    return localListeners(wrapper)
      .filter(({ metadata }) => WHILE_PROCESSING.includes(metadata.eventName))
      .map(
        (listener) =>
          `${name}.${listener.name}: it hears only of jobs that its own process runs, and ${other} ` +
          `runs those of "${queue}" in another; use the @OnGlobalQueue… decorator`,
      );
  });
}

/** Takes `processors` out of the `registerQueue` options of other roles, before queues are made. */
export function dropOptionProcessors(role: Role): void {
  for (const wrapper of role.modules.filter(isBullModule).flatMap(wrappersOf)) {
    const { token, inject } = wrapper;
    if (!inject || role.startsJobs(wrapper) || !String(token).startsWith(QUEUE_TOKEN)) continue;
    const createQueue = wrapper.metatype as (...args: unknown[]) => unknown;
    wrapper.metatype = (given: { processors?: unknown[] }, ...rest: unknown[]): unknown => {
      if (!given?.processors?.length) return createQueue(given, ...rest);
      const queue = String(token).slice(QUEUE_TOKEN.length);
      role.layout.notices.push(
        `Not started here: the processors in the options of the queue "${queue}"`,
      );
      return createQueue({ ...given, processors: [] }, ...rest);
    };
  }
}

/** Keeps the workers and queue listeners of other roles from starting. */
export function holdWorkers(role: Role): void {
  const all = role.modules.filter(isBullModule);
  // forRoot() alone starts nothing: the explorer comes with a queue or a flow producer.
  const inUse = all.filter(
    (module) => !module.isGlobal && wrappersOf(module).some(({ inject }) => inject),
  );
  const withExplorer = all.filter((module) => wrappersOf(module).some(isExplorer));
  for (const type of new Set([...inUse, ...withExplorer].map(({ metatype }) => metatype))) {
    filterDiscovery(
      'BullModule',
      all.filter(({ metatype }) => metatype === type),
      (wrapper) => (role.startsJobs(wrapper) ? wrapper.instance : idleView(wrapper)),
    );
  }
  for (const wrapper of role.wrappers) {
    if (role.startsJobs(wrapper) || !classMetadata(wrapper, KEYS.bullMqWorker)) continue;
    const value = new IdleWorker(queueOf(wrapper)!);
    if (wrapper.instance)
      Object.defineProperty(wrapper.instance, 'worker', { value, configurable: true });
  }
}

/** What the packages see of a class whose workers and listeners run in another process. */
function idleView(wrapper: InstanceWrapper): object | undefined {
  const { instance } = wrapper;
  if (classMetadata(wrapper, KEYS.bullQueue)) {
    // These can hear only what happens here, so they are still called once for each job.
    const listeners = standInFor(
      localListeners(wrapper),
      ({ name }) =>
        (...args) =>
          instance[name](...args),
    );
    return Object.assign(listeners, { constructor: classOf(wrapper) });
  }
  const isWorker = classMetadata(wrapper, KEYS.bullMqWorker);
  if (isWorker || !instance || !classMetadata(wrapper, KEYS.bullMqEvents)) return undefined;
  // Producers wait for jobs with `queueEvents`, so it is made. Only the methods are hidden.
  return new Proxy(instance, {
    get: (target, key) =>
      key !== 'constructor' && typeof target[key] === 'function' ? () => {} : target[key],
  });
}
