import type { OpenApiDocument } from '../document/openapi-document.js';
import type { Server } from '../document/openapi-types.js';
import { patternOf, type Operation } from '../document/operations.js';
import { camelCase, kebabCase, NamePool, pascalCase, RESERVED_METHODS } from './names.js';

export interface ContractPlan {
  readonly name: string;
  /** Without an extension. */
  readonly file: string;
  readonly service: string;
  readonly url: string | undefined;
  readonly description: string | undefined;
  readonly methods: Map<string, Operation>;
}

/** One contract for each tag. Operations on another server belong to a service of their own. */
export function planContracts(
  document: OpenApiDocument,
  operations: Operation[],
  service: string,
  names: NamePool,
): ContractPlan[] {
  const mainUrl = urlOf(document.root.servers);
  const urlFor = ({ definition, pathItem }: Operation): string | undefined =>
    urlOf(definition.servers) ?? urlOf(pathItem.servers) ?? mainUrl;
  const services = new Map([[mainUrl, service]]);
  const serviceNames = new NamePool([service]);
  const files = new NamePool();
  const uses = new Map<string, number>();
  const plans = new Map<string, ContractPlan & { methodNames: NamePool }>();

  for (const operation of operations) {
    const url = urlFor(operation);
    const tag = [operation.definition.tags ?? []].flat().map(String)[0];
    const host =
      url === mainUrl ? '' : kebabCase(/\/\/([^./:]+)/.exec(url ?? '')?.[1] ?? '') || 'other';
    if (!services.has(url)) services.set(url, serviceNames.claim(`${service}-${host}`));
    // Spring tags read "user-controller".
    const subject =
      pascalCase((tag ?? service).replace(/[-_ ]?(controller|api)$/i, '')) || 'Default';
    // A contract can hold a route only once; a second use of it starts another contract.
    const route = JSON.stringify([subject, url, patternOf(operation).replace(/\/?(#.*)?$/s, '')]);
    uses.set(route, (uses.get(route) ?? 0) + 1);
    const key = JSON.stringify([subject, url, uses.get(route)]);
    const plan = plans.get(key) ?? {
      name: names.claim(`${subject}${pascalCase(host)}Api`),
      file: `${files.claim(kebabCase(`${subject} ${host}`).slice(0, 60))}.api`,
      service: services.get(url)!,
      url,
      description: [document.root.tags].flat().find((entry) => entry?.name === tag)?.description,
      methods: new Map(),
      methodNames: new NamePool(RESERVED_METHODS),
    };
    plans.set(key, plan);
    const wanted = methodNameOf(operation, subject);
    plan.methods.set(
      plan.methodNames.claim(wanted, camelCase(`${operation.verb} ${wanted}`)),
      operation,
    );
  }
  return [...plans.values()];
}

function urlOf(servers: Server[] | undefined): string | undefined {
  const { url, variables } = servers?.[0] ?? {};
  if (typeof url !== 'string') return undefined;
  return url
    .replace(
      /\{([^{}]+)\}/g,
      (placeholder, name: string) => variables?.[name]?.default ?? placeholder,
    )
    .replace(/(?<=.)\/$/, '');
}

/** `repos/list-tags` and `RepoController_listTags` repeat the contract's name: both are `listTags`. */
function methodNameOf({ definition, verb, path }: Operation, subject: string): string {
  const id = String(definition.operationId ?? '');
  const [, prefix = '', rest = ''] = /^(.+?)[/_.:](.+)$/.exec(id) ?? [];
  const repeatsContract =
    pascalCase(prefix.replace(/(controller|api)$/i, '')).toLowerCase() === subject.toLowerCase() ||
    prefix.endsWith('Controller');
  return (
    camelCase(repeatsContract ? rest : id) || camelCase(`${verb} ${path.replaceAll('{', ' by ')}`)
  );
}
