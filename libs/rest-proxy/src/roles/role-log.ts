import { isLocal, type Layout } from '../services/layout.js';
import type { AppWidePlan, AppWideProvider } from './app-wide/plan.js';

/** For the boot log: which services this process serves and calls, and what it leaves out. */
export function roleLines(
  layout: Layout,
  parts: AppWidePlan,
  notStarted: readonly string[],
): string[] {
  const { serve } = layout;
  const services = [...layout.services.values()];
  const away = services.filter(({ remote }) => remote).map(({ name }) => name);
  const calls = layout.callees
    .filter((callee) => !isLocal(callee) && callee.callers.length > 0)
    .map(({ service }) => service.name);
  const others = services.filter(({ name, remote }) => !remote && !serve?.has(name));
  const named = (list: readonly AppWideProvider[]): string[] =>
    list.map(({ name, service }) => `${name} of ${service}`);
  const line = (title: string, names: readonly string[]): string[] =>
    names.length > 0 ? [`${title} ${[...new Set(names)].join(', ')}`] : [];

  const role = [
    serve ? `This process serves ${[...serve].join(', ')}` : 'This is the main process',
    ...line(
      serve ? 'it has its own copy of' : 'it serves',
      others.map(({ name }) => name),
    ),
    ...line('it calls', calls),
    ...line(
      'other processes serve',
      away.filter((name) => !calls.includes(name)),
    ),
  ];
  return [
    role.join('; '),
    ...line('Not started here:', notStarted),
    ...line('Also built here, since the whole app needs it:', named(parts.kept)),
    ...line('Not built here, since nothing here seems to use it:', named(parts.unused)),
  ];
}
