import type { MethodDescriptor } from '../../contract/descriptor.js';
import { define } from '../../contract/metadata.js';
import { TYPES_HEADER } from '../../protocol/headers.js';
import { isObject } from '../../protocol/kind-of.js';
import { hintName, indexedItems, readHints, toList } from '../../protocol/type-hints.js';
import type { TextRequest } from './coerce-arguments.js';

/** Makes lists and wildcards look the same to pipes, whichever platform parsed the request. */
export function normaliseRequest(request: TextRequest, method: MethodDescriptor): void {
  const hints = readHints(request.headers[TYPES_HEADER]);
  if (hints) restoreLists(request, hints);
  for (const { variables } of method.paths) {
    for (const { name, wildcard } of variables) {
      if (wildcard) restoreWildcard(request.params, name, method, hints);
    }
  }
}

/** Pins the query to the request so that it can be changed: Express parses it anew on each read. */
export function pinnedQuery(request: TextRequest): TextRequest['query'] {
  const { query } = request;
  define(request, 'query', query);
  return query;
}

/** Express's `extended` parser, qs, makes an object of a list with more items than this. */
const QS_ARRAY_LIMIT = 20;

function withLongLists(fields: unknown): unknown {
  if (!isObject(fields)) return fields;
  const keys = Object.keys(fields);
  for (const key of keys) fields[key] = withLongLists(fields[key]);
  return (keys.length > QS_ARRAY_LIMIT && indexedItems(fields)) || fields;
}

/** Makes those objects lists again, at any depth. */
export function restoreLongLists(request: TextRequest & { url: string }): void {
  const { url } = request;
  // Each value takes at least three characters, so most requests end here.
  if (
    url.length <= 3 * QS_ARRAY_LIMIT ||
    url.split(/[&,]/, QS_ARRAY_LIMIT + 1).length <= QS_ARRAY_LIMIT
  )
    return;
  withLongLists(pinnedQuery(request));
}

function restoreLists(request: TextRequest, hints: ReadonlyMap<string, string>): void {
  const query = pinnedQuery(request);
  for (const [name, hint] of hints) {
    const key = name.slice(2);
    if (!name.startsWith('q.') || !hint.startsWith('[') || key in Object.prototype) continue;
    query[key] = toList(query[key] ?? query[`${key}[]`], hint);
    delete query[`${key}[]`];
  }
}

function restoreWildcard(
  params: Record<string, unknown>,
  name: string,
  method: MethodDescriptor,
  hints: ReadonlyMap<string, string> | undefined,
): void {
  // Fastify names every wildcard "*"; Express names a bare one "path".
  const alias = [name, '*', 'path'].find((key) => params[key] !== undefined);
  if (alias === undefined) return;
  const value = params[alias];
  delete params[alias];
  const text = Array.isArray(value) ? value.join('/') : String(value);
  if (text === '') return;
  const type = method.parameters.find(({ role, key }) => role === 'param' && key === name)?.type;
  const hint = hints?.get(hintName('param', name));
  if (type === Array || hint?.startsWith('[')) {
    params[name] = Array.isArray(value) ? value : text.split('/');
  } else {
    params[name] = type === String || hint !== undefined ? text : value;
  }
}
