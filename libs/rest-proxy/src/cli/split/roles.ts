import { variableOf } from '../../module/environment.js';
import { SPLIT_HOST } from '../../protocol/split-run.js';
import { UsageError } from '../report.js';
import { freePorts } from './ports.js';

type Variables = Readonly<Record<string, string>>;

/** One run of the command: a service, or the main process. */
export interface Role {
  readonly name: string;
  /** A service's port. The main process chooses its own. */
  readonly port?: number;
  readonly variables: Variables;
}

export interface Roles {
  /** In the order in which they start. The main process is last, since it calls the others. */
  readonly roles: readonly Role[];
  /** What every process gets, besides the secret. */
  readonly shared: Variables;
}

function namesIn(list: string): string[] {
  const names = list.split(',').map((name) => name.trim());
  const seen = new Set<string>();
  for (const name of names) {
    if (!/[a-z\d]/i.test(name)) {
      throw new UsageError(`"${list}" is not a list of services; write it as billing,search`);
    }
    const variable = variableOf(name, 'URL');
    if (seen.has(variable)) throw new UsageError(`"${list}" names ${name} twice`);
    seen.add(variable);
  }
  return names;
}

export async function planRoles(list: string): Promise<Roles> {
  const names = namesIn(list);
  const ports = await freePorts(names.length);
  const shared: Record<string, string> = {};
  const services = names.map((name, index): Role => {
    const port = ports[index]!;
    shared[variableOf(name, 'URL')] = `http://${SPLIT_HOST}:${port}`;
    shared[variableOf(name, 'PLACEMENT')] = 'remote';
    return { name, port, variables: { REST_PROXY_SERVE: name, PORT: String(port) } };
  });
  // Empty counts as unset, and keeps a `.env` from making this process a service too.
  const variables = { REST_PROXY_SERVE: '' };
  const main = { name: names.includes('main') ? 'the rest' : 'main', variables };
  return { roles: [...services, main], shared };
}

/** The variables as lines that can be copied into a `.env` or a deployment. */
export function describeRoles({ roles, shared }: Roles): string[] {
  const lines = (variables: Variables): string[] =>
    Object.entries(variables).map(([name, value]) => `  ${name}=${value}`);
  return [
    'Every process gets the same fresh REST_PROXY_SECRET, and:',
    ...lines(shared),
    ...roles
      .filter(({ port }) => port !== undefined)
      .flatMap(({ name, variables }) => [`${name} also gets:`, ...lines(variables)]),
  ];
}
