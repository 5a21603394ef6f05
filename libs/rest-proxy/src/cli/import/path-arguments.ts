import { DocumentError } from '../document/openapi-document.js';
import type { Parameter } from '../document/openapi-types.js';
import { pathParameterNames, schemaOf, styleOf } from '../document/operations.js';
import { isCompound, shapesOf } from '../document/shape.js';
import type { MethodDraft } from './method-draft.js';
import { camelCase } from './names.js';

/** Adds an argument for each `{name}` in the path, and returns the path as a Nest route. */
export function addPathArguments(draft: MethodDraft, parameters: Parameter[]): string {
  // A fragment is never sent; some documents use one to list a path twice.
  const path = draft.operation.path.replace(/#.*/s, '');
  if (path.includes('?'))
    throw new DocumentError('the path holds a query string; declare it as query parameters');
  if (path.includes('}{')) throw new DocumentError('two path parameters have nothing between them');
  const names = pathParameterNames(path);
  for (const { name } of parameters.filter((parameter) => !names.includes(parameter.name))) {
    draft.approximate(`path parameter "${name}" is not in the path, and is left out`);
  }

  const tokens = new Map<string, { prefix: string; key: string }>();
  for (const name of new Set(names)) {
    const parameter = parameters.find((candidate) => candidate.name === name) ?? {
      name,
      in: 'path',
      schema: { type: 'string' },
    };
    const key = draft.argumentName(camelCase(name));
    draft.addArgument('Param', key, typeOf(draft, parameter), true, key);
    const { style } = styleOf(parameter);
    tokens.set(name, {
      key,
      prefix: style === 'label' ? '.' : style === 'matrix' ? `;${name}=` : '',
    });
  }

  const pieces = path.replace(/^\//, '').split(/\{([^{}]+)\}/);
  return (
    pieces
      .map((piece, index) => {
        const token = index % 2 === 1 ? tokens.get(piece) : undefined;
        if (!token) return escaped(piece);
        // Quotes end the name where the text after it would read as a part of it.
        const runsOn = /^[$\p{ID_Continue}]/u.test(pieces[index + 1] ?? '');
        return `${escaped(token.prefix)}:${runsOn ? `"${token.key}"` : token.key}`;
      })
      .join('')
      // A client keeps a final slash only if it is escaped.
      .replace(/\/$/, '\\/')
  );
}

const escaped = (text: string): string => text.replace(/[{}()[\]+?!:*\\]/g, '\\$&');

function typeOf(draft: MethodDraft, parameter: Parameter): string {
  const schema = schemaOf(parameter);
  const shapes = shapesOf(draft.document, [schema]);
  if (parameter.content || shapes.some(isCompound)) {
    draft.approximate(
      `path parameter "${parameter.name}" is not a single value, and is typed as a string`,
    );
    return 'string';
  }
  const isUntyped = shapes.some(({ type }) => type === 'any');
  return isUntyped ? 'string' : draft.type(schema, 'request', parameter.name);
}
