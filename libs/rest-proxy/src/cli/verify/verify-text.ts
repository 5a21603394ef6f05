// The paragraphs that `verify` prints.
import type { Structure } from '../app/structure.js';
import { count, few, table } from '../report.js';
import { obstacles, type Finding, type Readiness } from './findings.js';
import type { Forecast } from './forecast.js';

export function summaryOf(
  ranked: readonly Readiness[],
  { multiServiceModules }: Structure,
): string[] {
  if (ranked.length === 0)
    return ['This app has no service. Mark a controller @Proxyable(), or a module, first.'];
  return [
    `Nearest to leaving: ${nearestOf(ranked)}.`,
    table([
      ['Service', 'Modules', 'Ties in', 'Ties out', 'Problems'],
      ...ranked.map(({ name, modules, tiesIn, tiesOut, problems }) =>
        [name, modules.length, tiesIn, tiesOut, problems].map(String),
      ),
    ]),
    ...multiServiceModules.map(
      ({ module, services }) =>
        `${module} declares ${services.length} services, so ties between them are not seen: ` +
        `${few(services).join(', ')}. Give each a module of its own, or all the same service name.`,
    ),
  ];
}

function nearestOf(ranked: readonly Readiness[]): string {
  const free = ranked.filter((each) => obstacles(each) === 0).map(({ name }) => name);
  if (free.length > 0) return `${few(free).join(', ')}, with nothing in the way`;
  const { name, tiesIn, tiesOut, problems, housemates } = ranked[0]!;
  const inTheWay = [
    tiesIn + tiesOut > 0 && count(tiesIn + tiesOut, 'tie'),
    problems > 0 && count(problems, 'problem'),
    housemates.length > 0 && `${count(housemates.length, 'other service')} of its module`,
  ];
  return `${name}, with ${inTheWay.filter(Boolean).join(' and ')} in the way`;
}

/** What a marked service takes with it, and what it leaves in both processes. */
export function forecastText({ service, outlook }: Forecast): string {
  const { moves, ...rest } = outlook;
  const rows: [string, readonly string[]][] = [
    ['Modules that move', moves.modules],
    ['Routes that move', moves.controllers],
    ['Calls that cross', moves.providers],
    ['Jobs that move', moves.jobs],
    ['Listeners called there', moves.listeners],
    ['Built in every process', rest.everywhere],
    ['Built only there, as nothing else seems to use it', rest.unused],
    ['Exists twice', rest.twice],
    ['Async storage that calls leave behind, without "carry"', rest.asyncStorage],
    ['Not async, but used by nobody else', rest.notAsync],
  ];
  const lines = rows.flatMap(([title, names]) =>
    names.length > 0 ? `${title}: ${names.join(', ')}` : [],
  );
  return [`Once ${service} is remote:`, ...lines].join('\n  ');
}

/** One paragraph for the ties into each service, and one for its problems. */
export function sectionsOf(findings: readonly Finding[]): string[] {
  const sections = new Map<string, string[]>();
  for (const finding of findings) {
    const [title, line] =
      finding.kind === 'tie'
        ? [`Ties into ${finding.provider.services.join(' and ')}:`, finding.id]
        : [`Would fail once ${finding.service} is remote:`, finding.message];
    sections.set(title, [...(sections.get(title) ?? []), line]);
  }
  return [...sections].map(([title, lines]) => [title, ...lines].join('\n  ')).sort();
}
