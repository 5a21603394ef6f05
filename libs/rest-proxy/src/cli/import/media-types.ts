import type { OpenApiDocument } from '../document/openapi-document.js';
import { isRecord, type Content, type MediaType, type Schema } from '../document/openapi-types.js';
import { essenceOf } from '../document/operations.js';
import { shapesOf, type Shape } from '../document/shape.js';

/** In order of preference, where an operation offers several. */
const KINDS = ['json', 'form', 'multipart', 'events', 'text', 'bytes'] as const;

export interface Medium extends MediaType {
  readonly type: string;
  readonly kind: (typeof KINDS)[number];
  readonly schema: Schema;
}

export function mediaOf(document: OpenApiDocument, content: Content | undefined): Medium[] {
  const rank = ({ kind, type }: Medium): number =>
    KINDS.indexOf(kind) * 2 + (type === 'application/json' ? 0 : 1);
  return Object.entries(content ?? {})
    .map(([name, media]): Medium => {
      const type = essenceOf(name);
      const schema = media?.schema ?? true;
      return { ...media, type, schema, kind: kindOf(document, type, schema) };
    })
    .sort((a, b) => rank(a) - rank(b));
}

function kindOf(document: OpenApiDocument, type: string, schema: Schema): Medium['kind'] {
  if (/[/+]json$/.test(type)) return 'json';
  if (type === 'application/x-www-form-urlencoded') return 'form';
  if (type === 'multipart/form-data') return 'multipart';
  if (type === 'text/event-stream') return 'events';
  const shapes = readableShapes(document, schema).filter((shape) => shape.type !== 'null');
  if (shapes.some(isFile)) return 'bytes';
  const isString = shapes.length > 0 && shapes.every((shape) => shape.type === 'string');
  // Spring says */* for everything, and then sends a string as text and the rest as JSON.
  if (type === '*/*' || type === 'application/*')
    return isString ? 'text' : isRecord(schema) ? 'json' : 'bytes';
  if (/^text\/|[/+](xml|yaml)$/.test(type)) return 'text';
  return isString && !/^(image|audio|video)\/|\/(octet-stream|pdf|zip|gzip)$/.test(type)
    ? 'text'
    : 'bytes';
}

/** No alternatives for a schema that cannot be read: making its type reports why. */
export function readableShapes(document: OpenApiDocument, ...schemas: Schema[]): Shape[] {
  try {
    return shapesOf(document, schemas);
  } catch {
    return [];
  }
}

export const isFile = ({ type, parts }: Shape): boolean =>
  type === 'file' ||
  parts.some(
    (part) =>
      part.format === 'binary' || (part.contentMediaType !== undefined && !part.contentEncoding),
  );
