import { DocumentError, type OpenApiDocument } from '../document/openapi-document.js';
import { operationsOf } from '../document/operations.js';
import { planContracts, type ContractPlan } from './contract-plan.js';
import { MethodDraft, TYPES_FILE } from './method-draft.js';
import { methodSource } from './method-source.js';
import { NamePool } from './names.js';
import { docComment, literal } from './source-text.js';
import { TypeCatalog } from './type-catalog.js';

export interface Remark {
  /** `skipped`: no method. `approximated`: a method that says less than the document. */
  readonly kind: 'skipped' | 'approximated' | 'note';
  /** The route, or the part of the document if no one operation is concerned. */
  readonly operation: string;
  readonly method?: string;
  readonly message: string;
}

export interface Generated {
  /** Unformatted source, by file name. */
  readonly files: Map<string, string>;
  readonly contracts: {
    name: string;
    service: string;
    methods: { name: string; route: string }[];
  }[];
  readonly services: Map<string, string | undefined>;
  readonly remarks: Remark[];
}

/** Makes the source of a document's contracts and types, and lists what did not carry over. */
export async function generate(document: OpenApiDocument, service: string): Promise<Generated> {
  const generated: Generated = {
    files: new Map(),
    contracts: [],
    services: new Map(),
    remarks: [],
  };
  const { files, remarks } = generated;
  const operations = operationsOf(document, (path, { message }) =>
    remarks.push({ kind: 'skipped', operation: path, message }),
  );
  // Contracts and types share one pool, because index.ts exports them side by side.
  const names = new NamePool();
  const plans = planContracts(document, operations, service, names);
  const catalog = new TypeCatalog(document, names);
  for (const plan of plans) addContract(generated, plan, catalog);

  const exports = [...files.keys()].map(
    (file) => `export * from ${literal(`./${file.replace(/ts$/, 'js')}`)};`,
  );
  files.set('types.ts', await catalog.render());
  files.set('index.ts', [...exports, "export type * from './types.js';"].join('\n'));

  const reported = new Set(remarks.map(({ message }) => message));
  for (const message of catalog.allProblems().filter((problem) => !reported.has(problem))) {
    remarks.push({ kind: 'approximated', operation: 'components', message });
  }
  remarks.push(...documentRemarks(document));
  return generated;
}

function addContract(generated: Generated, plan: ContractPlan, catalog: TypeCatalog): void {
  const { remarks } = generated;
  const imports = new Map([
    ['Controller', '@nestjs/common'],
    ['Proxyable', 'nestjs-rest-proxy'],
  ]);
  const methods: { name: string; route: string }[] = [];
  const sources: string[] = [];
  for (const [name, operation] of plan.methods) {
    const draft = new MethodDraft(operation, catalog, `${plan.name.replace(/Api$/, '')} ${name}`);
    try {
      sources.push(methodSource(draft, name));
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error;
      remarks.push({ kind: 'skipped', operation: operation.route, message: error.message });
      continue;
    }
    methods.push({ name, route: operation.route });
    for (const [imported, from] of draft.imports) imports.set(imported, from);
    const where = { operation: operation.route, method: `${plan.name}.${name}` };
    remarks.push(
      ...catalog
        .problemsOf(draft.usage)
        .map((message): Remark => ({ kind: 'approximated', ...where, message })),
      ...draft.notes.map((message): Remark => ({ kind: 'note', ...where, message })),
    );
  }
  if (methods.length === 0) return;

  generated.contracts.push({ name: plan.name, service: plan.service, methods });
  generated.services.set(plan.service, plan.url);
  generated.files.set(
    `${plan.file}.ts`,
    `${importLines(imports)}

    ${docComment(plan.description)}@Proxyable(${literal(plan.service)})
    @Controller()
    export abstract class ${plan.name} {
      ${sources.join('\n\n')}
    }`,
  );
}

function importLines(imports: Map<string, string>): string {
  const namesFrom = (source: string): string[] =>
    [...imports].flatMap(([name, from]) => (from === source ? [name] : [])).sort();
  const packages = [...new Set(imports.values())].filter((source) => source !== TYPES_FILE).sort();
  return [
    ...packages.map((source) => `import { ${namesFrom(source).join(', ')} } from '${source}';`),
    // A namespace, because a schema may well be called Post, Body or Promise.
    ...(namesFrom(TYPES_FILE).length > 0 ? [`import type * as types from '${TYPES_FILE}';`] : []),
  ].join('\n');
}

function documentRemarks(document: OpenApiDocument): Remark[] {
  const { webhooks, components } = document.root;
  const schemes = Object.entries(components?.securitySchemes ?? {}).map(([name, entry]): Remark => {
    const scheme = (entry?.$ref ? document.tryTarget<typeof entry>(entry) : entry) ?? {};
    const place = scheme.type === 'apiKey' ? scheme.in : 'header';
    const key = scheme.type === 'apiKey' ? scheme.name : 'authorization';
    const message =
      scheme.type === 'mutualTLS'
        ? `${name}: give the transport a client certificate`
        : `${name}: send the ${place === 'query' ? 'query parameter' : place} "${key}" with ${place === 'query' ? 'an interceptor' : 'the "headers" option'}`;
    return { kind: 'note', operation: 'security', message };
  });
  const hooks = Object.keys(webhooks ?? {}).map((name): Remark => ({
    kind: 'skipped',
    operation: `webhook ${name}`,
    message: 'a call from the service to you gets no method',
  }));
  return [...hooks, ...schemes];
}
