import { describe } from '../../libs/rest-proxy/src/contract/compile.js';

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
  const valuesIn = (place: string) =>
    Object.fromEntries(
      parameters
        .filter((parameter) => parameter.in === place)
        .map(({ name, schema }) => [name, valueFor(schema)]),
    );
  const inPath = [...path!.matchAll(/\{(.+?)\}/g)].map(([, name]) => valuesIn('path')[name!]);

  const { parameters: roles, options } = describe(contract).methods.find(
    ({ name }) => name === method,
  )!;
  const body = () => {
    const type = (options as any)?.contentType ?? 'application/json';
    if (type === 'application/octet-stream') return Buffer.from('bytes');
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
