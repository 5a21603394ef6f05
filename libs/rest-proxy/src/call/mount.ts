import { VersioningType } from '@nestjs/common';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { joinPaths } from '../contract/path-template.js';
import type { Versioning } from '../options/wire-options.js';

/** What the callee's prefix and versioning add to every request for one method. */
export interface Mount {
  /** It goes before the route: `/api/v2`. */
  readonly prefix: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly query: string;
}

export function versionOf(
  method: MethodDescriptor,
  versioning: Versioning | undefined,
): string | undefined {
  if (!versioning) return undefined;
  const asked = method.version === undefined ? versioning.defaultVersion : method.version;
  return [asked].flat().find((version) => typeof version === 'string');
}

export function mountOf(
  method: MethodDescriptor,
  globalPrefix: string | undefined,
  versioning: Versioning | undefined,
): Mount {
  const plain: Mount = { prefix: encodeURI(joinPaths(globalPrefix ?? '')), headers: {}, query: '' };
  const version = versionOf(method, versioning);
  if (!versioning || version === undefined) return plain;
  switch (versioning.type) {
    case VersioningType.URI: {
      const segment = `${versioning.prefix === false ? '' : (versioning.prefix ?? 'v')}${version}`;
      return { ...plain, prefix: plain.prefix + encodeURI(joinPaths(segment)) };
    }
    case VersioningType.HEADER:
      return { ...plain, headers: { [versioning.header.toLowerCase()]: version } };
    case VersioningType.MEDIA_TYPE:
      return { ...plain, headers: { accept: `application/json;${versioning.key}${version}` } };
    default: {
      const { headers = {}, query } = versioning.injector?.(version) ?? {};
      const lowered = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
      return {
        ...plain,
        headers: Object.fromEntries(lowered),
        query: String(new URLSearchParams(query)),
      };
    }
  }
}
