import type { MethodRoute, ServiceMapEntry } from '../../module/service-map.js';
import { table } from '../report.js';

/** The methods of one contract that go the same way. */
interface Link {
  readonly label: string;
  readonly callers: readonly string[];
  /** The implementation, or the service and its address. */
  readonly target: string;
  readonly how: string;
  readonly why: string;
}

function describeRoute(route: MethodRoute): Pick<Link, 'target' | 'how' | 'why'> {
  if (route.placement === 'unresolved') {
    // A problem reads `who: what; the fix`.
    const why = route.problem.replace(/^\S+: |;.*/gs, '');
    return { target: 'nowhere', how: 'unresolved', why };
  }
  if (route.placement === 'remote') {
    return { target: route.urls.join(', ') || 'known at boot', how: 'remote', why: route.source };
  }
  const why =
    route.reason ?? (route.way === 'pipeline' ? 'implemented here' : `local: '${route.way}'`);
  return { target: route.implementation, how: `local, ${route.way}`, why };
}

function linksOf({ contract, callers, methods }: ServiceMapEntry): Link[] {
  const groups = new Map<string, MethodRoute[]>();
  for (const route of methods) {
    const key = JSON.stringify(describeRoute(route));
    groups.set(key, [...(groups.get(key) ?? []), route]);
  }
  return [...groups.values()].map((routes) => ({
    label:
      groups.size === 1
        ? contract
        : `${contract}.${routes.map(({ method }) => method).join(', .')}`,
    callers,
    ...describeRoute(routes[0]!),
  }));
}

/** @param providers The entries that are providers, which have only one way to be called locally. */
export function asTable(entries: readonly ServiceMapEntry[], providers: readonly string[]): string {
  if (entries.length === 0) return 'Nothing in this app injects a contract.';
  return table([
    ['Contract', 'Called by', 'How', 'Goes to', 'Decided by'],
    ...entries
      .flatMap(linksOf)
      .map(({ label, callers, how, target, why }) => [
        label,
        callers.join(', '),
        how,
        target,
        providers.includes(label) && how.startsWith('local') ? 'provided here' : why,
      ]),
  ]);
}

export function asMermaid(entries: readonly ServiceMapEntry[]): string {
  const nodes = new Map<string, string>();
  const node = (text: string): string => {
    const known = nodes.get(text);
    if (known) return known;
    nodes.set(text, `n${nodes.size}`);
    return `${nodes.get(text)}[${quoted(text)}]`;
  };
  const edges = entries.flatMap((entry) =>
    linksOf(entry).flatMap(({ label, callers, how, target }) => {
      const isLocal = how.startsWith('local');
      const name = isLocal ? target : `${entry.service}: ${target}`;
      return callers.map(
        (caller) =>
          `  ${node(caller)} ${isLocal ? '-->' : '-.->'}|${quoted(`${label} (${how})`)}| ${node(name)}`,
      );
    }),
  );
  return ['flowchart LR', ...edges].join('\n');
}

const quoted = (text: string): string =>
  `"${text.replace(/["#&<>`|%\n]/g, (character) => `#${character.charCodeAt(0)};`)}"`;
