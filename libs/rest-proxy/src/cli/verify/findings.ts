import { adopt } from '../../serving/adopt/adopt.js';
import type { Service, Structure, Tie } from '../app/structure.js';

interface Common {
  /** Names the finding in a baseline, so it holds nothing that a rewording would change. */
  readonly id: string;
}

/** What would fail once the service is remote. */
export interface Problem extends Common {
  readonly kind: 'no-route' | 'not-callable' | 'stops-boot' | 'exists-twice';
  readonly service: string;
  readonly message: string;
}

export type Finding = Problem | (Tie & Common & { readonly kind: 'tie' });

/** Every form of `id`. */
export const FINDING_ID =
  /^.+ \(.+\) injects .+ \(.+\)$|^.+ (has no route|cannot be called|stops the boot|exists twice with .+)$/;

export function findingsIn({ services, ties }: Structure, more: readonly Problem[]): Finding[] {
  const findings = [
    ...ties.map(({ injector, provider }): Finding => {
      const id = `${injector.name} (${injector.module}) injects ${provider.name} (${provider.module})`;
      return { kind: 'tie', id, injector, provider };
    }),
    ...services.flatMap(problemsOf),
    ...more,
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
