import { describe } from '../../libs/rest-proxy/src/contract/compile.js';

/**
 * One of these fits each `pattern` that the published documents have for an argument. The long ones
 * come last, since a pattern that one of the others fits can take for ever to refuse them.
 */
const TEXTS = [
  '1.0.0',
  'pets.json',
  '/branches/stable/categories/guides/pets',
  'a'.repeat(24),
  `sha256:${'a'.repeat(64)}`,
];

/** The sampler ignores `pattern` but takes an `example`, so this gives one to each such schema. */
export function addExamplesForPatterns(node: any): void {
  if (typeof node !== 'object' || node === null) return;
  if (typeof node.pattern === 'string' && node.default === undefined) {
    const pattern = new RegExp(node.pattern);
    const texts = [node.example, ...TEXTS];
    const get = () => texts.find((text) => text && pattern.test(text));
    Object.defineProperty(node, 'example', { get, enumerable: false });
  }
  Object.values(node).forEach(addExamplesForPatterns);
}

/** Arguments for an imported method, made from the document alone: every parameter gets a value. */
export async function sampleArguments(
  document: any,
  route: string,
  contract: any,
  method: string,
): Promise<unknown[]> {
  const { sample } = await import('@stoplight/json-schema-sampler');
  const resolve = (node: any): any =>
    node?.$ref
      ? resolve(
          node.$ref
            .split('/')
            .slice(1)
            .reduce((parent: any, key: string) => parent[key], document),
        )
      : node;
  const valueFor = (schema: object = {}): any =>
    sample(schema, { skipReadOnly: true, skipNonRequired: true, quiet: true } as object, document);

  const [, verb, path] = /^(\w+) (.*)$/.exec(route)!;
  const item = document.paths[path!];
  const operation = item[verb!.toLowerCase()];
  const parameters = [...(item.parameters ?? []), ...(operation.parameters ?? [])].map(resolve);
  // Sent as text, a number would fit both variants of "a number or a string".
  const asText = (schema: any) =>
    schema?.oneOf?.find(({ type }: any) => type === 'string') ?? schema;
  const valuesIn = (place: string) =>
    Object.fromEntries(
      parameters
        .filter((parameter) => parameter.in === place)
        .map(({ name, schema }) => [name, valueFor(asText(schema))]),
    );
  const inPath = [...path!.matchAll(/\{(.+?)\}/g)].map(([, name]) => valuesIn('path')[name!]);

  const { parameters: roles, options } = describe(contract).methods.find(
    ({ name }) => name === method,
  )!;
  const body = () => {
    const type = (options as any)?.contentType ?? 'application/json';
    if (type === 'application/octet-stream') return Buffer.from('bytes');
    if (type.startsWith('text/')) return 'text';
    const media = resolve(operation.requestBody).content[type];
    return resolve(Object.values(media.examples ?? {})[0])?.value ?? valueFor(media.schema);
  };
  return roles.map(({ role, type }) => {
    if (role === 'param') return inPath.shift();
    if (role === 'body') return body();
    if (role.startsWith('file'))
      return type === Array ? [new File(['text'], 'a.txt')] : new File(['text'], 'a.txt');
    return valuesIn(role === 'query' ? 'query' : 'header');
  });
}
