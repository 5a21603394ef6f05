import { count, table } from '../report.js';
import type { Finding } from './findings.js';
import { obstacles, type Standing } from './standings.js';

export function summaryOf(standings: readonly Standing[]): string[] {
  const [nearest] = standings;
  if (!nearest) return ['This app implements no contract. Mark a controller @Proxyable() first.'];
  const least = obstacles(nearest);
  const level = standings.filter((each) => obstacles(each) === least).map(({ name }) => name);
  const names =
    level.length > 4
      ? `${level.slice(0, 3).join(', ')} and ${level.length - 3} more`
      : level.join(', ');
  const way = least === 0 ? 'nothing' : count(least, 'thing');
  const hasHousemates = standings.some(({ housemates }) => housemates.length > 0);
  return [
    `Nearest to leaving: ${names}, with ${way} in the way${least > 0 && level.length > 1 ? ' of each' : ''}.`,
    table([
      [
        'Service',
        'Modules',
        'Ties in',
        'Ties out',
        'Problems',
        hasHousemates ? 'Shares a module with' : '',
      ],
      ...standings.map(({ name, modules, tiesIn, tiesOut, problems, housemates }) =>
        [name, modules.length, tiesIn, tiesOut, problems, housemates.join(', ')].map(String),
      ),
    ]),
  ];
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
