// The `REST_PROXY_*` variables.
import { checkUrl, type ServiceUrl } from '../options/address-options.js';
import { nearest, oneOf } from '../options/checks.js';
import { SECRET_VARIABLE, secretVariableProblems } from '../options/secret-options.js';
import type { Placement } from '../options/settings.js';
import { readList, readVariable, separatorProblems } from '../options/variable.js';

const PREFIX = 'REST_PROXY_';

/** `project-service` and `ProjectService` both give `REST_PROXY_PROJECT_SERVICE_URL`. */
export function variableOf(service: string, setting: 'URL' | 'PLACEMENT'): string {
  const words = service
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3_$2$4')
    .split(/[^a-z\d]+/i)
    .filter(Boolean);
  return PREFIX + [...words, setting].join('_').toUpperCase();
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

/** Warnings of variables that belong to none of these services, but are close to one that does. */
export function misspeltVariables(services: readonly string[]): string[] {
  const withoutPrefix = (names: readonly string[]): string[] =>
    names.flatMap((name) => (name.startsWith(PREFIX) ? name.slice(PREFIX.length) : []));
  const known = withoutPrefix([
    ...services.flatMap((each) => [variableOf(each, 'URL'), variableOf(each, 'PLACEMENT')]),
    SECRET_VARIABLE,
    SERVE_VARIABLE,
  ]);
  return withoutPrefix(Object.keys(process.env)).flatMap((name) => {
    const meant = !known.includes(name) && nearest(name, known);
    return meant
      ? `${PREFIX}${name} is set but names no service; did you mean ${PREFIX}${meant}?`
      : [];
  });
}

/** Reports services whose names are so alike that they would read the same variables. */
export function variableClashes(services: readonly string[]): string[] {
  const readers = new Map<string, string>();
  return services.flatMap((service) => {
    const variable = variableOf(service, 'URL');
    const first = readers.get(variable) ?? service;
    readers.set(variable, first);
    return first === service
      ? []
      : `The services "${first}" and "${service}" would both read ${variable}; rename one`;
  });
}
