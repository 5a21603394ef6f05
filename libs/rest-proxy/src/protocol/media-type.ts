/** `application/json` of `Application/JSON; charset=utf-8`. */
export const essenceOf = (contentType: string): string =>
  contentType.split(';', 1)[0]!.trim().toLowerCase();

export const isJsonType = (contentType: string): boolean =>
  /^[^;]*[/+]json\s*(;|$)/i.test(contentType);

export const charsetOf = (contentType: string): string | undefined =>
  /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType)?.[1]?.toLowerCase();

export const FORM = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';
export const BYTES = 'application/octet-stream';
export const EVENT_STREAM = 'text/event-stream';
