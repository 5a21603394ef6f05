import { DocumentError } from '../document/openapi-document.js';
import { INTERNAL, type Parameter } from '../document/openapi-types.js';
import { parametersOf } from '../document/operations.js';
import { addBodyArguments } from './body-arguments.js';
import type { Argument, MethodDraft } from './method-draft.js';
import { pascalCase } from './names.js';
import { addHeadersArgument, addQueryArgument } from './object-arguments.js';
import { addPathArguments } from './path-arguments.js';
import { resultOf } from './result-type.js';
import { docComment, literal } from './source-text.js';

const SUPPORTED_VERBS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS', 'SEARCH'];
const PLACES = ['path', 'query', 'header', 'cookie'];

/** The source of one contract method. Throws a `DocumentError` if there can be none. */
export function methodSource(draft: MethodDraft, name: string): string {
  const { verb, definition } = draft.operation;
  if (!SUPPORTED_VERBS.includes(verb)) throw new DocumentError(`Nest has no decorator for ${verb}`);
  const parameters = parametersOf(draft.operation);
  const misplaced = parameters.find((parameter) => !PLACES.includes(parameter.in));
  if (misplaced)
    throw new DocumentError(
      `parameter "${misplaced.name}" is in "${misplaced.in}", which OpenAPI 3 does not have`,
    );
  const at = (place: string): Parameter[] =>
    parameters.filter((parameter) => parameter.in === place);

  const route = addPathArguments(draft, at('path'));
  addBodyArguments(draft);
  addQueryArgument(draft, at('query'));
  addHeadersArgument(draft, at('header'), at('cookie'));
  const result = resultOf(draft);
  for (const callback of Object.keys(definition.callbacks ?? {})) {
    draft.approximate(
      `callback "${callback}" is a call from the service to you, and gets no method`,
    );
  }

  const decorators = [
    `@${draft.nest(result.isEventStream ? 'Sse' : pascalCase(verb.toLowerCase()))}(${route && literal(route)})`,
    ...(definition[INTERNAL] ? [`@${draft.library('Internal')}()`] : []),
    ...draft.decorators,
    ...(Object.keys(draft.options).length > 0
      ? [`@${draft.library('CallOptions')}(${literal(draft.options)})`]
      : []),
  ];
  return `${docComment(definition.summary, definition.description, definition.deprecated && '@deprecated')}${decorators.join('\n')}
    ${name}(${draft.arguments.map(argumentSource).join(', ')}): ${result.type} {
      return ${draft.library('remote')}();
    }`;
}

function argumentSource(
  { decorator, name, type, isRequired }: Argument,
  index: number,
  all: Argument[],
): string {
  if (isRequired) return `${decorator} ${name}: ${type}`;
  const isBeforeRequired = all.slice(index).some((later) => later.isRequired);
  return isBeforeRequired
    ? `${decorator} ${name}: ${type} | undefined`
    : `${decorator} ${name}?: ${type}`;
}
