// The operations of a document, with their parameters and results resolved.
import { isRecord } from '../../options/checks.js';
import { DocumentError, type OpenApiDocument } from './openapi-document.js';
import {
  VERBS,
  type Header,
  type OperationObject,
  type Parameter,
  type PathItem,
  type Response,
  type Schema,
} from './openapi-types.js';

export interface Operation {
  readonly document: OpenApiDocument;
  readonly verb: string;
  readonly path: string;
  /** As in `GET /pets/{id}`. */
  readonly route: string;
  readonly definition: OperationObject;
  readonly pathItem: PathItem;
}

export function operationsOf(
  document: OpenApiDocument,
  onUnreadablePath: (path: string, error: DocumentError) => void,
): Operation[] {
  return Object.entries(document.root.paths ?? {}).flatMap(([path, item]) => {
    if (path.startsWith('x-')) return [];
    try {
      const pathItem: PathItem = { ...document.resolve(item), ...item };
      return Object.entries(pathItem).flatMap(([key, definition]): Operation | [] => {
        if (!VERBS.some((verb) => verb === key.toLowerCase())) return [];
        const verb = key.toUpperCase();
        if (!isRecord(definition)) throw new DocumentError(`"${key}" is not an operation object`);
        const route = `${verb} ${path}`;
        return {
          document,
          verb,
          path,
          route,
          pathItem,
          definition: document.resolve<Record<string, unknown>>(definition),
        };
      });
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error;
      onUnreadablePath(path, error);
      return [];
    }
  });
}

/** The operation's own parameters, and those of its path that it does not override. */
export function parametersOf({ document, pathItem, definition }: Operation): Parameter[] {
  const parameters = new Map<string, Parameter>();
  for (const list of [pathItem.parameters ?? [], definition.parameters ?? []]) {
    if (!Array.isArray(list)) throw new DocumentError('"parameters" is not a list');
    for (const entry of list) {
      const parameter = document.resolve(entry);
      if (parameter.name === undefined || typeof parameter.in !== 'string') {
        throw new DocumentError('a parameter lacks "name" or "in"');
      }
      const named = { ...parameter, name: String(parameter.name) };
      parameters.set(parameterKey(named), named);
    }
  }
  return [...parameters.values()];
}

export const parameterKey = ({ name, in: place }: Parameter): string =>
  `${place} ${place === 'header' ? name.toLowerCase() : name}`;

export const schemaOf = ({ schema, content }: Header): Schema =>
  schema ?? Object.values(content ?? {})[0]?.schema ?? true;

/** How a list or an object is written out, with OpenAPI's defaults filled in. */
export function styleOf(parameter: Parameter): { style: string; explode: boolean } {
  const style = parameter.style ?? (['query', 'cookie'].includes(parameter.in) ? 'form' : 'simple');
  return { style, explode: parameter.explode ?? style === 'form' };
}

export function describeStyle(parameter: Parameter): string {
  const { style, explode } = styleOf(parameter);
  return (
    Object.keys(parameter.content ?? {})[0] ??
    (explode && style !== 'deepObject' ? `exploded ${style}` : style)
  );
}

/** The route without the names of its path parameters, which never reach the wire. */
export const patternOf = ({ route }: Operation): string => route.replace(/\{[^{}]+\}/g, '{}');

export const pathParameterNames = (path: string): string[] =>
  [...path.matchAll(/\{([^{}]+)\}/g)].map(([, name = '']) => name);

/** The responses a caller gets as a result, by status. `default` counts where no 2xx is listed. */
export function successesOf({ document, definition }: Operation): Map<string, Response> {
  const responses = Object.entries(definition.responses ?? {});
  const listed = responses.filter(([status]) => status.startsWith('2'));
  const successes =
    listed.length > 0 ? listed : responses.filter(([status]) => status === 'default');
  return new Map(successes.map(([status, response]) => [status, document.resolve(response)]));
}
