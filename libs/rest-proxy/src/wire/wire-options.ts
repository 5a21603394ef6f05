import { VersioningType, type VersioningOptions } from '@nestjs/common';
import {
  aCount,
  aFunction,
  aString,
  isRecord,
  must,
  oneOf,
  orFalse,
  shape,
  type Check,
  type Checks,
} from '../options/checks.js';

/** What the callee gave `enableVersioning`. A custom scheme also says how to state a version. */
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

export type QueryFormat = 'repeat' | 'comma' | 'brackets';

/** How arguments become a request, and a response becomes a result. */
export interface WireOptions {
  /** The callee's `setGlobalPrefix`. A local call uses the app's own. */
  globalPrefix?: string;
  /** The callee's `enableVersioning`. A local call uses the app's own. */
  versioning?: Versioning;
  /** Lists as `a=1&a=2` (default), `a=1,2` or `a[]=1&a[]=2`. Only brackets carry nested objects. */
  queryFormat?: QueryFormat;
  /** The largest answer to accept, in bytes after decompression. Default: 64 MiB. */
  maxResponseSize?: number;
}

export const DEFAULT_MAX_RESPONSE_SIZE = 64 * 1024 * 1024;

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

export const WIRE_CHECKS: Checks<WireOptions> = {
  globalPrefix: must(
    'a plain path such as "api"',
    (value) => typeof value === 'string' && !/[?#:*{\s]/.test(value),
  ),
  versioning: checkVersioning,
  queryFormat: oneOf('repeat', 'comma', 'brackets'),
  maxResponseSize: aCount,
};
