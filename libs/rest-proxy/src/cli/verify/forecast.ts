// What a split of one marked service would change, and what would stand in its way.
import { serviceOptionsOf, type RestProxyOptions } from '../../module/module-options.js';
import { stableName, wrappersOf } from '../../nest/container/module-graph.js';
import type { InstanceWrapper } from '../../nest/container/nest-internals.js';
import { describeProvider, notAsync } from '../../provider-calls/provider-descriptor.js';
import { isForListeners, listenersOf } from '../../roles/listeners.js';
import { classOf, KEYS, nameOf } from '../../roles/members.js';
import { jobsOf, appWidePlans } from '../../roles/plan-role.js';
import { sourceOf, storageKeepersIn } from '../../services/clues.js';
import type { Callee } from '../../services/layout.js';
import { functionsOf } from '../../services/members.js';
import { MODULE_OPTIONS } from '../../serving/module-options.token.js';
import type { LoadedApp } from '../app/load-app.js';
import type { Structure } from '../app/structure.js';
import type { Problem } from './findings.js';
import { gatewayStateOf } from './gateway-state.js';
import type { Trial } from './trials.js';
import { twiceWith } from './twice.js';

type Names = readonly string[];

export interface Forecast {
  readonly service: string;
  readonly problems: readonly Problem[];
  /** For information: none of it is a finding. */
  readonly outlook: {
    readonly moves: Record<'modules' | 'controllers' | 'providers' | 'jobs' | 'listeners', Names>;
    /** Its providers that serve the whole app, such as a global guard. Every process builds them. */
    readonly everywhere: Names;
    /** Such providers that only its own process builds, since no other class seems to use them. */
    readonly unused: Names;
    /** Common code whose second copy may matter. */
    readonly twice: Names;
    /** Libraries that keep state in async storage, which reaches the service only with `carry`. */
    readonly asyncStorage: Names;
    /** Members that cannot be called remotely, but that nothing outside seems to use. */
    readonly notAsync: Names;
  };
}

function accessorsOf(members: object | null): string[] {
  if (!members || members === Object.prototype) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(members));
  const names = own.filter(([, { get, set }]) => get ?? set).map(([name]) => name);
  return [...names, ...accessorsOf(Object.getPrototypeOf(members))];
}

/** The labels of the members that cannot be called remotely. */
function uncallableMembers(callee: Callee, options: RestProxyOptions): string[] {
  const named = serviceOptionsOf(options, callee.service.name).methods ?? {};
  const methods = describeProvider(callee).methods.filter(({ problem }) => problem);
  return [
    ...methods.map(({ label }) => label).filter((label) => !(label in named)),
    ...accessorsOf(callee.members).map((name) => `${callee.name}.${name}`),
  ];
}

/**
 * Guesses whether a member is `private`, which compiled code does not say. It is if its own class
 * uses it, or Nest does as a schedule or a listener, and no outside class names it.
 */
function isHelper(label: string, { name, members }: Callee, outsideSource: () => string): boolean {
  const member = label.slice(name.length + 1);
  const escaped = member.replace(/\W/g, '\\$&');
  const method = functionsOf(members).get(member);
  const isForNest =
    method && [KEYS.schedule, KEYS.listener].some((key) => Reflect.hasMetadata(key, method));
  return (
    (isForNest || new RegExp(`\\bthis\\.${escaped}\\b`).test(sourceOf(members.constructor))) &&
    !new RegExp(`\\b${escaped}\\b`).test(outsideSource())
  );
}

/** The options of `forRoot`. With `forRootAsync` there are none, since no factory runs. */
export function fixedOptionsOf({ modules }: LoadedApp): RestProxyOptions | undefined {
  const given = modules.map(({ providers }) => providers.get(MODULE_OPTIONS)).find(Boolean);
  return given && !given.metatype ? (given.instance as RestProxyOptions) : undefined;
}

export function forecastOf(app: LoadedApp, { calls }: Structure, trial: Trial): Forecast {
  const { service: name } = trial;
  const { services, callees } = app.layout!;
  const service = services.get(name)!;
  const isOwn = (callee: Callee): boolean => callee.service.name === name;
  const members = app.modules.flatMap(wrappersOf).filter((each) => app.serviceOf(each) === service);
  const appWide = trial.layout && appWidePlans.get(trial.layout);
  const everywhere = appWide?.kept.map((part) => part.name) ?? [];
  const options = fixedOptionsOf(app) ?? {};

  const exported = callees.filter((each) => isOwn(each) && !isForListeners(each));
  // A provider that every process builds may call any of them.
  const called = exported.filter(
    (callee) =>
      everywhere.length > 0 ||
      calls.some(({ contract }) => contract.service === name && contract.name === callee.name),
  );
  const runsOutside = (each: InstanceWrapper): boolean =>
    app.serviceOf(each) !== service ||
    everywhere.some((part) => part.startsWith(`${nameOf(each)} `));
  let source: string | undefined;
  const outsideSource = (): string =>
    (source ??= app.wrappers
      .filter(runsOutside)
      .map((each) => each.metatype ?? classOf(each))
      // A client is outside the service, but has the class of the provider that it calls.
      .filter((type) => !exported.some(({ members }) => members.constructor === type))
      .map(sourceOf)
      .join());
  const needed: string[] = [];
  const unneeded: string[] = [];
  for (const callee of exported) {
    for (const label of uncallableMembers(callee, options)) {
      const isNeeded = called.includes(callee) && !isHelper(label, callee, outsideSource);
      (isNeeded ? needed : unneeded).push(label);
    }
  }
  const problem = (kind: Problem['kind'], message: string): Problem => {
    // Each message starts with what it is about.
    const subject = message.split(/: |, so /)[0];
    const id = `${subject} ${kind === 'stops-boot' ? 'stops the boot' : 'cannot be called'}`;
    return { kind, id, service: name, message };
  };

  const stopping = [
    ...trial.problems,
    ...(trial.layout?.callees ?? [])
      .filter((callee) => isOwn(callee) && callee.neededByOptions)
      .map(
        (callee) =>
          `${callee.name}: the options of RestProxyModule cannot come from a remote service; read them from a common module`,
      ),
  ];
  const uncallable = [
    ...needed.map((label) => notAsync(label, name)),
    ...called
      .filter(({ open, token }) => open && typeof token !== 'function')
      .map(
        (callee) =>
          `${callee.name}: a factory makes it, so its members are not seen; provide it under its ` +
          'class, or rehearse with asIs and accept this in a baseline',
      ),
  ];
  const hasCarry = [options, serviceOptionsOf(options, name), ...service.options].some(
    ({ carry }) => carry !== undefined,
  );
  const controllers = members.filter((each) => each.host!.controllers.get(each.token) === each);
  return {
    service: name,
    problems: [
      ...[...new Set(stopping)].map((message) => problem('stops-boot', message)),
      ...[...new Set(uncallable)].map((message) => problem('not-callable', message)),
      ...gatewayStateOf(service, app, options),
    ],
    outlook: {
      moves: {
        modules: [...new Set([...service.modules].map(({ metatype }) => stableName(metatype)))],
        controllers: controllers.map(nameOf),
        providers: exported.map((callee) => callee.name),
        jobs: members.flatMap(jobsOf),
        listeners: members.flatMap((wrapper) =>
          listenersOf(wrapper).map((listener) => `${nameOf(wrapper)}.${listener.name}`),
        ),
      },
      everywhere,
      unused: appWide?.unused.map((part) => part.name) ?? [],
      twice: twiceWith(service, app),
      asyncStorage: called.length > 0 && !hasCarry ? storageKeepersIn(app.modules) : [],
      notAsync: unneeded,
    },
  };
}
