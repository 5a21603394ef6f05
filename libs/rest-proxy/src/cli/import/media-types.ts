import { isRecord } from '../../options/checks.js';
import { attempt } from '../../protocol/kind-of.js';
import { essenceOf, EVENT_STREAM, FORM, isJsonType, MULTIPART } from '../../protocol/media-type.js';
import type { OpenApiDocument } from '../document/openapi-document.js';
import type { Content, MediaType, Schema } from '../document/openapi-types.js';
import { keywordOf, shapesOf, type Shape } from '../document/shape.js';

/** In order of preference, where an operation offers several. */
const KINDS = ['json', 'form', 'multipart', 'events', 'text', 'bytes'] as const;

export interface Medium extends MediaType {
  readonly type: string;
  readonly kind: (typeof KINDS)[number];
  readonly schema: Schema;
}

/** The media types of a body or a response, the preferred one first. */
export function mediaOf(document: OpenApiDocument, content: Content | undefined): Medium[] {
  const media = Object.entries(content ?? {}).map(([name, given]): Medium => {
    const type = essenceOf(name);
    const schema = given?.schema ?? true;
    return { ...given, type, schema, kind: kindOf(document, type, schema) };
  });
  // Generators list every media type of a route with the one schema, so JSON may stand for an image.
  const isBinaryAsJson = ({ type, schema, kind }: Medium): boolean =>
    isJsonType(type) &&
    (kind === 'bytes' || isByteArray(document, schema)) &&
    media.some((other) => other.kind === 'bytes' && !isJsonType(other.type));
  const rank = ({ kind, type }: Medium): number =>
    KINDS.indexOf(kind) * 2 + (type === 'application/json' ? 0 : 1);
  return media.sort((a, b) => +isBinaryAsJson(a) - +isBinaryAsJson(b) || rank(a) - rank(b));
}

const hasFormat = (shapes: readonly Shape[], format: string): boolean =>
  shapes.length > 0 && shapes.every((shape) => keywordOf(shape, 'format').includes(format));

const nonNull = (document: OpenApiDocument, ...schemas: Schema[]): Shape[] =>
  readableShapes(document, ...schemas).filter(({ type }) => type !== 'null');

/** How Java and .NET documents write `byte[]`. It is base64 in JSON and text, and raw elsewhere. */
const isByteArray = (document: OpenApiDocument, schema: Schema): boolean =>
  hasFormat(
    nonNull(document, schema).flatMap((shape) =>
      shape.type === 'array' ? nonNull(document, ...keywordOf(shape, 'items')) : shape,
    ),
    'byte',
  );

function kindOf(document: OpenApiDocument, type: string, schema: Schema): Medium['kind'] {
  const shapes = nonNull(document, schema);
  if (isJsonType(type)) return hasFormat(shapes, 'binary') ? 'bytes' : 'json';
  if (type === FORM) return 'form';
  if (type === MULTIPART) return 'multipart';
  if (type === EVENT_STREAM) return 'events';
  if (shapes.some(isFile)) return 'bytes';
  if (/^text\/|[/+](xml|yaml)$/.test(type)) return 'text';
  if (isByteArray(document, schema)) return 'bytes';
  const isString = shapes.length > 0 && shapes.every((shape) => shape.type === 'string');
  // Spring says */* for everything, and then sends a string as text and the rest as JSON.
  if (type === '*/*' || type === 'application/*')
    return isString ? 'text' : isRecord(schema) ? 'json' : 'bytes';
  return isString && !/^(image|audio|video)\/|\/(octet-stream|pdf|zip|gzip)$/.test(type)
    ? 'text'
    : 'bytes';
}

/** No alternatives for a schema that cannot be read: making its type reports why. */
export const readableShapes = (document: OpenApiDocument, ...schemas: Schema[]): Shape[] =>
  attempt(() => shapesOf(document, schemas)) ?? [];

export const isFile = ({ type, parts }: Shape): boolean =>
  type === 'file' ||
  parts.some(
    (part) =>
      part.format === 'binary' || (part.contentMediaType !== undefined && !part.contentEncoding),
  );
