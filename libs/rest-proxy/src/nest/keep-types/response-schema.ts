// A Fastify response schema decides which fields go out, and rewrites their values. So the
// annotation is made last, from the fields that the schema has let through.
import { annotate } from '../../protocol/keep-types/annotate.js';
import {
  type Annotation,
  collectionOf,
  restoreTypes,
} from '../../protocol/keep-types/annotation.js';
import { toMessage } from '../../protocol/keep-types/typed-json.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { isObject } from '../../protocol/kind-of.js';
import { essenceOf, JSON_TYPE } from '../../protocol/media-type.js';

type Serialize = (payload: unknown) => string;
type Refuse = (problem: string) => Error;

/** Public members of Fastify's reply. */
interface Reply {
  readonly statusCode: number;
  getHeader(name: string): unknown;
  header(name: string, value: string): unknown;
  getSerializationFunction?(status: string, contentType?: string): Serialize | object | undefined;
  serializer(serialize: Serialize | null): unknown;
  serialize: Serialize;
}

const schemaKey = (reply: Reply): string | undefined =>
  [`${reply.statusCode}`, `${Math.floor(reply.statusCode / 100)}xx`, 'default'].find((key) =>
    reply.getSerializationFunction!(key),
  );

export const hasResponseSchema = (response: object): boolean =>
  typeof (response as Reply).getSerializationFunction === 'function' &&
  schemaKey(response as Reply) !== undefined;

/** `reply.serialize` does not look at the content type, and a route may have a schema for each. */
function serialize(reply: Reply, payload: unknown): string {
  const key = schemaKey(reply);
  if (key === undefined || typeof reply.getSerializationFunction!(key) === 'function')
    return reply.serialize(payload);
  const forType = [essenceOf(String(reply.getHeader('content-type'))), '*/*']
    .map((type) => reply.getSerializationFunction!(key, type) as Serialize | undefined)
    .find(Boolean);
  return (forType ?? JSON.stringify)(payload);
}

/** Puts each typed value back into what the schema wrote, if the schema has kept its field. */
function overlay(
  written: unknown,
  plain: unknown,
  annotation: Annotation,
  refuse: Refuse,
): unknown {
  if (annotation === 0) return written;
  const misfit = (): Error =>
    refuse(
      "has a typed value that the route's response schema gives another shape; describe a Set as " +
        'a list, a Map as a list of pairs, and a date, a bigint or bytes as a string',
    );
  if (typeof annotation === 'string') {
    if (typeof written !== 'string' && typeof written !== 'number') throw misfit();
    return restoreTypes(plain instanceof Date ? plain.toJSON() : plain, annotation);
  }
  if (!isObject(written) || Array.isArray(written) !== Array.isArray(annotation)) throw misfit();
  const given = plain as Record<string | number, unknown>;
  if (!Array.isArray(annotation)) {
    for (const key of Object.keys(written))
      if (Object.hasOwn(annotation, key))
        written[key] = overlay(written[key], given[key], annotation[key]!, refuse);
    return written;
  }
  const [kind, distinct, order] = annotation;
  const items = (written as unknown as unknown[]).map((item, index) =>
    overlay(item, given[index], distinct[order?.[index] ?? 0]!, refuse),
  );
  return collectionOf(kind, items, misfit);
}

/** Has the reply send its next payload with its types, after any `preSerialization` hooks. */
export function serializeBySchema(response: object, refuse: Refuse): void {
  const reply = response as Reply;
  reply.serializer((payload) => {
    reply.serializer(null);
    if (!reply.getHeader('content-type')) reply.header('content-type', JSON_TYPE);
    const { plain, annotation } = annotate(payload, refuse);
    const json = serialize(reply, plain);
    if (annotation === '0') return json;
    const typed = overlay(JSON.parse(json), plain, JSON.parse(annotation) as Annotation, refuse);
    const { header, body } = toMessage(annotate(typed, refuse));
    reply.header(KEEP_HEADER, header);
    return JSON.stringify(body);
  });
}
