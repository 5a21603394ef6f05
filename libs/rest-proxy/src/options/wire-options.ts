import { types } from 'node:util';
import { VersioningType, type VersioningOptions } from '@nestjs/common';
import {
  aBoolean,
  aCount,
  aFunction,
  aString,
  isRecord,
  matching,
  must,
  oneOf,
  orFalse,
  shape,
  type Check,
  type Checks,
} from './checks.js';

/**
 * What `versioning` takes: what the callee gave `enableVersioning`. A custom scheme also says how
 * to state a version.
 */
export type Versioning =
  | Exclude<VersioningOptions, { type: VersioningType.CUSTOM }>
  | {
      type: VersioningType.CUSTOM;
      defaultVersion?: VersioningOptions['defaultVersion'];
      extractor?: (request: never) => string | string[];
      /** The reverse of the callee's `extractor`. */
      injector?: (version: string) => {
        headers?: Record<string, string>;
        query?: Record<string, string>;
      };
    };

/** How lists and objects are written in a query. Choose the one that the server parses. */
export type QueryFormat = 'repeat' | 'comma' | 'brackets' | 'json';

/** What `queryFormat` takes: one format, or one for each field. */
export type QueryFormats = QueryFormat | Readonly<Record<string, QueryFormat>>;

/** The format for a key. A general `'json'` skips scalars: no server expects `name="Ann"`. */
export function formatOf(
  formats: QueryFormats | undefined,
  key: string,
  value: unknown,
): QueryFormat {
  if (typeof formats === 'object' && Object.hasOwn(formats, key)) return formats[key]!;
  const general = (typeof formats === 'object' ? formats['*'] : formats) ?? 'repeat';
  return general === 'json' && (typeof value !== 'object' || types.isDate(value))
    ? 'repeat'
    : general;
}

/** Teaches a client a media type. Give one direction or both. */
export interface Codec {
  /** Writes the body of a request whose `contentType` is this type. */
  encode?(value: unknown): string | Uint8Array;
  /** Reads an answer of this type. `text` is in the answer's charset; `bytes` are as they came. */
  decode?(text: string, bytes: Buffer): unknown;
}

/** What `codecs` takes: a `Codec` for each media type. */
export type Codecs = Readonly<Record<string, Codec>>;

/** A response's headers by lower-case name, as interceptors and `withResponse` see them. */
export type ResponseHeaders = Record<string, string | string[] | undefined>;

/**
 * A handler in `onStatus`. It returns the call's result, or throws. `error` is what the call would
 * have thrown.
 */
export type StatusHandler = (
  error: Error,
  response: { body: unknown; status: number; headers: ResponseHeaders },
) => unknown;

/**
 * A function for `unwrap`, which takes a result out of its envelope. It is declared as a method so
 * that yours may name the envelope's type.
 */
export type Unwrap = {
  unwrap(body: unknown, response: { status: number; headers: ResponseHeaders }): unknown;
}['unwrap'];

/**
 * The options for how arguments become a request, and a response a result. Part of `ClientOptions`.
 */
export interface WireOptions {
  /** The callee's `setGlobalPrefix`. A local call uses the app's own. */
  globalPrefix?: string;
  /** The callee's `enableVersioning`. A local call uses the app's own. */
  versioning?: Versioning;
  /**
   * `'inherit'`: the callee has this app's global prefix, exclusions, versioning and `RouterModule`
   * paths, as it does when one codebase is split. Default: `false`.
   */
  mount?: 'inherit' | false;
  /**
   * How lists and objects go into a query: `'repeat'` (`a=1&a=2`, the default), `'comma'` (`a=1,2`),
   * `'brackets'` (`a[]=1&b[c]=2`) or `'json'` (`b={"c":2}`). One for all keys, or one for each:
   * `{ where: 'json', tags: 'comma' }`.
   */
  queryFormat?: QueryFormats;
  /**
   * `Date`, `bigint`, `Map`, `Set` and bytes arrive as themselves, at any depth of a result, a JSON
   * body or a stream's item. Other clients still get plain JSON. Default: `false`.
   */
  keepTypes?: boolean;
  /**
   * The media type of the request's body: JSON, a form, multipart, text, bytes or a codec's.
   * Default: multipart with an upload, the type of a `Blob`, `application/octet-stream` for other
   * bytes and streams, and else `application/json`.
   */
  contentType?: string;
  /** Readers and writers for more media types, such as `'application/xml'`. Default: none. */
  codecs?: Codecs;
  /** Takes the result out of an envelope: the name of its field, or a function. Default: `false`. */
  unwrap?: string | Unwrap | false;
  /**
   * Turns an error status, or all `'4xx'` or `'5xx'`, into a result or another exception:
   * `{ 404: () => null }`. Default: none.
   */
  onStatus?: { readonly [status: number]: StatusHandler } & {
    readonly [range in '4xx' | '5xx']?: StatusHandler;
  };
  /**
   * The largest answer to accept, in bytes after decompression; in a stream, the largest event or
   * line. A streamed file has no limit. Default: 64 MiB.
   */
  maxResponseSize?: number;
}

export const DEFAULT_MAX_RESPONSE_SIZE: number = 64 * 1024 * 1024;

const aVersion = must('a version string', (value) =>
  [value].flat().every((version) => typeof version === 'string' || typeof version === 'symbol'),
);

const checkVersioning: Check = (value, name) => {
  const problems = shape({
    type: must('a VersioningType', (type) => typeof type === 'number' && type in VersioningType),
    defaultVersion: aVersion,
    prefix: orFalse(aString),
    header: aString,
    key: aString,
    extractor: aFunction,
    injector: aFunction,
  })(value, name);
  if (!isRecord(value)) return problems;
  const { HEADER, MEDIA_TYPE } = VersioningType;
  const needed = value.type === HEADER ? 'header' : value.type === MEDIA_TYPE ? 'key' : 'type';
  if (value[needed] === undefined) {
    problems.push(`${name}.${needed} is missing; copy it from the callee's enableVersioning()`);
  }
  return problems;
};

const TYPE_NAME = /^[\w.+-]+\/[\w.+-]+( *;[\x20-\x7e]*)?$/;

const recordOf =
  (key: RegExp, expected: string, check: Check): Check =>
  (value, name) => {
    if (!isRecord(value)) return [`${name} must be an object whose keys are each ${expected}`];
    return Object.entries(value).flatMap(([given, field]) =>
      key.test(given)
        ? check(field, `${name}['${given}']`)
        : [`${name}: "${given}" is not ${expected}`],
    );
  };

const aCodec = must('an object with the functions encode, decode or both', (value) => {
  const ways = isRecord(value)
    ? [value.encode, value.decode].filter((way) => way !== undefined)
    : [];
  return ways.length > 0 && ways.every((way) => typeof way === 'function');
});

const aFormat = oneOf('repeat', 'comma', 'brackets', 'json');

export const WIRE_CHECKS: Checks<WireOptions> = {
  globalPrefix: matching('a plain path such as "api"', /^[^?#:*{\s]*$/),
  versioning: checkVersioning,
  mount: oneOf('inherit', false),
  queryFormat: (value, name) =>
    (isRecord(value) ? recordOf(/./, 'a query key', aFormat) : aFormat)(value, name),
  keepTypes: aBoolean,
  contentType: matching(
    "a media type such as 'application/x-www-form-urlencoded' or 'text/plain'",
    TYPE_NAME,
  ),
  codecs: recordOf(TYPE_NAME, "a media type such as 'application/xml'", aCodec),
  unwrap: orFalse(
    must(
      "the name of the envelope's field, or a function",
      (value) => typeof value === 'function' || (typeof value === 'string' && value !== ''),
    ),
  ),
  onStatus: recordOf(
    /^[45](\d\d|xx)$/,
    "a status from 400 to 599, '4xx' or '5xx'",
    must('a function, such as () => null', (value) => typeof value === 'function'),
  ),
  maxResponseSize: aCount,
};
