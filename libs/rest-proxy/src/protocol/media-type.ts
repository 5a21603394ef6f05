/** `application/json` of `Application/JSON; charset=utf-8`. */
export const essenceOf = (contentType: string): string =>
  contentType.split(';', 1)[0]!.trim().toLowerCase();

/** What Express and Fastify call JSON. Comparing with it is much cheaper than a pattern. */
export const JSON_TYPE = 'application/json; charset=utf-8';

export const isJsonType = (contentType: string): boolean =>
  contentType === JSON_TYPE ||
  contentType === 'application/json' ||
  /^[^;]*[/+]json\s*(;|$)/i.test(contentType);

export const charsetOf = (contentType: string): string | undefined =>
  contentType === JSON_TYPE
    ? 'utf-8'
    : /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType)?.[1]?.toLowerCase();

export const FORM = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';
export const BYTES = 'application/octet-stream';
export const EVENT_STREAM = 'text/event-stream';
