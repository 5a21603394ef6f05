import type { Service } from '../app/structure.js';
import type { Finding } from './findings.js';

/** What is in the way of one service. */
export interface Readiness extends Pick<Service, 'name' | 'modules' | 'housemates'> {
  /** Injections of its providers from outside. */
  readonly tiesIn: number;
  /** Its own injections of other services' providers. */
  readonly tiesOut: number;
  readonly problems: number;
}

export const obstacles = ({ tiesIn, tiesOut, problems, housemates }: Readiness): number =>
  tiesIn + tiesOut + problems + housemates.length;

/** The services, sorted so that the one with the fewest obstacles to a split comes first. */
export function readinessOf(
  services: readonly Service[],
  findings: readonly Finding[],
): Readiness[] {
  const ties = findings.filter((finding) => finding.kind === 'tie');
  const problems = findings.filter((finding) => finding.kind !== 'tie');
  return services
    .map(({ name, modules, housemates }) => ({
      name,
      modules,
      housemates,
      tiesIn: ties.filter(({ provider }) => provider.services.includes(name)).length,
      tiesOut: ties.filter(({ injector }) => injector.services.includes(name)).length,
      problems: problems.filter(({ service }) => service === name).length,
    }))
    .sort((a, b) => obstacles(a) - obstacles(b));
}
