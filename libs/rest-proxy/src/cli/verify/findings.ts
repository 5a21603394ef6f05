// What `verify` finds: ties, and problems that would make a split fail.
import { adopt } from '../../serving/adopt/adopt.js';
import type { Service, Structure, Tie } from '../app/structure.js';

/** What would fail once the service is remote. */
export interface Problem {
  readonly kind: 'no-route' | 'not-callable' | 'stops-boot' | 'exists-twice';
  /** Names the finding in a baseline, so it holds nothing that a rewording would change. */
  readonly id: string;
  readonly service: string;
  readonly message: string;
}

export type Finding = Problem | (Tie & { readonly kind: 'tie'; readonly id: string });

/** Every form of `id`. */
export const FINDING_ID =
  /^.+ \(.+\) injects .+ \(.+\)$|^.+ (has no route|cannot be called|stops the boot|exists twice with .+)$/;

export function findingsIn(
  { services, ties }: Structure,
  forecasts: readonly { readonly problems: readonly Problem[] }[],
): Finding[] {
  const findings = [
    ...ties.map(({ injector, provider }): Finding => {
      const id = `${injector.name} (${injector.module}) injects ${provider.name} (${provider.module})`;
      return { kind: 'tie', id, injector, provider };
    }),
    ...services.flatMap(problemsOf),
    ...forecasts.flatMap(({ problems }) => problems),
  ];
  // By code unit, so that every machine sorts a baseline alike.
  return findings.sort((a, b) => +(a.id > b.id) - +(a.id < b.id));
}

function problemsOf({ name: service, implementations }: Service): Problem[] {
  return implementations.flatMap(({ contract, type, module, served }) => {
    const mistakes = [
      ...adopt(type, contract.type),
      ...contract.methods.flatMap(({ problem }) => problem ?? []),
    ];
    const problems = [...new Set(mistakes)].map((message): Problem => {
      // Each message starts with the contract or the method that it is about.
      const id = `${message.split(': ')[0]} cannot be called`;
      return { kind: 'not-callable', id, service, message };
    });
    if (served) return problems;
    const message =
      `${contract.name}: ${type.name} is a provider of ${module.name}, so it has no route; ` +
      `list it in "controllers"${type === contract.type ? '' : `, marked @Implements(${contract.name})`}`;
    return [
      { kind: 'no-route', id: `${contract.name} has no route`, service, message },
      ...problems,
    ];
  });
}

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
