// What the boot logs: where each contract's calls go, and what may not work as its author expects.
import { describe } from '../contract/compile.js';
import { skippedWarning } from '../local/routing/choose-routing.js';
import { logger } from '../log/logger.js';
import { messageEnhancersWarning } from '../nest/container/message-enhancers.js';
import { warnOfSplit } from '../provider-calls/rehearsal-log.js';
import { noSecret } from '../steps/sign.js';
import type { Directory } from './directory.js';
import type { MethodRoute, ServiceMapEntry } from './service-map.js';
import { rehearsalWarnings } from './services/rehearse.js';
import { forwardingLines } from './services/start-services.js';

function where(route: MethodRoute): string {
  if (route.placement === 'unresolved') return 'unresolved';
  if (route.placement === 'remote')
    return `remote ${route.urls.join(', ') || 'URL pending'} (from ${route.source})`;
  const why = route.reason ? `, because ${route.reason}` : '';
  return `local (${route.implementation}, ${route.way}${why})`;
}

/** Groups the methods' names by the text that `say` gives for each. */
function groupBy(
  methods: readonly MethodRoute[],
  say: (route: MethodRoute) => string,
): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const route of methods)
    groups.set(say(route), [...(groups.get(say(route)) ?? []), route.method]);
  return groups;
}

const listed = (contract: string, names: readonly string[]): string =>
  names.map((name) => `${contract}.${name}`).join(', ');

/** One line for the contract, and one for each group of methods that go elsewhere. */
function placementLines({ contract, methods }: ServiceMapEntry): string[] {
  if (methods.length === 0) return [];
  const groups = groupBy(methods, where);
  const usual = where(methods.find((route) => !('reason' in route)) ?? methods[0]!);
  return [...groups].map(([place, names]) => {
    const whole = place === usual && !place.includes(', because ');
    return `${whole ? contract : listed(contract, names)} -> ${place}`;
  });
}

const middlewareOf = (route: MethodRoute): string =>
  route.placement === 'local' ? (route.middleware?.join(', ') ?? '') : '';

/** One line for each list of middleware, which most contracts of an app share. */
function middlewareLines(entries: readonly ServiceMapEntry[]): string[] {
  const callees = new Map<string, string[]>();
  for (const { contract, methods } of entries) {
    const groups = groupBy(methods, middlewareOf);
    for (const [middleware, names] of groups) {
      const callee = groups.size === 1 ? contract : listed(contract, names);
      if (middleware) callees.set(middleware, [...(callees.get(middleware) ?? []), callee]);
    }
  }
  return [...callees].map(
    ([middleware, names]) => `Local calls to ${names.join(', ')} pass ${middleware}`,
  );
}

/** Methods that a client cannot call, what compiling found, and internal routes with no secret. */
function contractWarnings(directory: Directory): string[] {
  const used = directory.inUse().map(([contract]) => contract);
  const uncallable = [...directory.implemented, ...used]
    .flatMap((contract) => describe(contract).methods)
    .flatMap(({ problem }) => (problem ? `${problem}. Until then, a client cannot call it` : []));
  const unsigned = used.flatMap((contract) => {
    const lacking = describe(contract).methods.find((method) => {
      if (!method.internal) return false;
      const { placement, options } = directory.planOf(contract).decide(method);
      return placement === 'remote' && !options.secret && !options.transport?.defaultUrl;
    });
    return lacking ? noSecret(lacking.label) : [];
  });
  return [...uncallable, ...used.flatMap((contract) => describe(contract).warnings), ...unsigned];
}

/** Callers that get no client, and middleware that local calls skip. */
async function bypassWarnings(directory: Directory): Promise<string[]> {
  const warnings: string[] = [];
  for (const [contract, callers] of directory.callers) {
    const implementation = directory.implementationOf(contract);
    const bypassing = callers.filter(({ bypasses }) => bypasses).map(({ name }) => name);
    if (implementation && bypassing.length > 0) {
      warnings.push(
        `${bypassing.join(', ')} gets ${implementation.type.name} itself for ${contract.name}, so no ` +
          `guard, pipe or interceptor runs; mark the class @Implements(${contract.name}) and list ` +
          'it as a plain provider or controller',
      );
    }
  }
  for (const [contract] of directory.inUse()) {
    if (directory.implementationOf(contract)?.served !== false) continue;
    for (const method of describe(contract).methods.filter(({ problem }) => !problem)) {
      const { placement, options } = directory.planOf(contract).decide(method);
      if (placement !== 'local') continue;
      const route = directory.localRoute(contract, method, options);
      const { skipped } = await directory.local.routingOf(route);
      warnings.push(...skipped.map((middleware) => skippedWarning(contract.name, middleware)));
    }
  }
  return warnings;
}

/** Logs where each contract's calls go. A second call logs only what has changed. */
export class BootLog {
  readonly #said = new Set<string>();

  async write(entries: readonly ServiceMapEntry[], directory: Directory): Promise<void> {
    const isNew = (line: string): boolean => !this.#said.has(line) && Boolean(this.#said.add(line));
    const { providers } = directory;
    const lines = [
      ...(providers?.layout.notices ?? []),
      ...forwardingLines(directory),
      ...entries.flatMap(placementLines),
      ...middlewareLines(entries),
    ];
    for (const line of lines.filter(isNew)) logger.log(line);
    const warnings = [...contractWarnings(directory), ...(await bypassWarnings(directory))];
    for (const line of warnings.filter(isNew)) logger.warn(line);
    if (providers) {
      const { layout } = providers;
      const unseen = rehearsalWarnings(layout, (callee) => providers.planOf(callee));
      for (const line of [...layout.warnings, ...unseen]) warnOfSplit(layout, line);
    }
    const routes = entries.flatMap(({ methods }) => methods);
    const enhanced = routes.some((route) => route.placement === 'local' && route.way !== 'direct');
    const warning = enhanced && messageEnhancersWarning(directory.local.nest);
    if (warning && isNew(warning)) logger.warn(warning);
  }
}
