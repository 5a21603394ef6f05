import { checkUrl, type ServiceUrl } from '../options/address-options.js';
import { oneOf } from '../options/checks.js';
import { SECRET_VARIABLE, secretVariableProblems } from '../options/secret-options.js';
import type { Placement } from '../options/settings.js';
import { readList, readVariable, separatorProblems } from '../options/variable.js';

/** `project-service` and `ProjectService` both give `REST_PROXY_PROJECT_SERVICE_URL`. */
export function variableOf(service: string, setting: 'URL' | 'PLACEMENT'): string {
  const words = service
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3_$2$4')
    .split(/[^a-z\d]+/i)
    .filter(Boolean);
  return ['REST_PROXY', ...words, setting].join('_').toUpperCase();
}

export const SERVE_VARIABLE = 'REST_PROXY_SERVE';

/** The services named in `REST_PROXY_SERVE`, or `undefined` in the main process. */
export function servedServices(): string[] | undefined {
  const names = readList(SERVE_VARIABLE);
  return names?.length ? names : undefined;
}

export interface Overrides {
  readonly url: ServiceUrl | undefined;
  readonly placement: Placement | undefined;
  readonly problems: readonly string[];
}

/** What the environment says about a service. It outranks the code. */
export function overridesOf(service: string): Overrides {
  const [urlName, placementName] = [variableOf(service, 'URL'), variableOf(service, 'PLACEMENT')];
  const urls = readList(urlName);
  const url = urls?.length === 1 ? urls[0] : urls;
  const placement = readVariable(placementName)?.toLowerCase();
  const problems = [
    ...secretVariableProblems(),
    ...separatorProblems(urlName),
    ...(url === undefined ? [] : checkUrl(url, urlName)),
    ...(placement === undefined ? [] : oneOf('auto', 'local', 'remote')(placement, placementName)),
  ];
  const served = servedServices()?.some((name) => variableOf(name, 'URL') === urlName);
  return { url, placement: served ? 'auto' : (placement as Placement | undefined), problems };
}

/** Variables that look like ours and belong to none of these services. */
export function strayVariables(services: readonly string[]): { stray: string[]; known: string[] } {
  const known = services.flatMap((service) => [
    variableOf(service, 'URL'),
    variableOf(service, 'PLACEMENT'),
  ]);
  known.push(SECRET_VARIABLE, SERVE_VARIABLE);
  const ours = Object.keys(process.env).filter((name) => name.startsWith('REST_PROXY_'));
  return { stray: ours.filter((name) => !known.includes(name)), known };
}

/** Reports services whose names are so alike that they would read the same variables. */
export const variableClashes = (services: readonly string[]): string[] =>
  services.flatMap((service) => {
    const variable = variableOf(service, 'URL');
    const first = services.find((each) => variableOf(each, 'URL') === variable);
    return first === service
      ? []
      : `The services "${first}" and "${service}" would both read ${variable}; rename one`;
  });
