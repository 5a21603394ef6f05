// Lists of headers in the form of Node's `rawHeaders`: names and values in turn.

/** Whether a lower-case name is about one connection, and so is not passed on (RFC 9110, 7.6.1). */
export function isHopByHop(name: string): boolean {
  switch (name) {
    case 'connection':
    case 'http2-settings':
    case 'keep-alive':
    case 'proxy-authenticate':
    case 'proxy-authorization':
    case 'proxy-connection':
    case 'te':
    case 'transfer-encoding':
    case 'upgrade':
      return true;
    default:
      return false;
  }
}

export const pairsOf = (headers: readonly string[]): [string, string][] =>
  headers.flatMap((name, index) => (index % 2 ? [] : [[name, headers[index + 1]!]]));

export const headerLines = (pairs: readonly [string, string][]): string =>
  pairs.map(([name, value]) => `${name}: ${value}\r\n`).join('');

/** `keep` gets each name in lower case. */
export const filterHeaders = (
  headers: readonly string[],
  keep: (name: string) => boolean,
): string[] => headers.filter((_, index) => keep(headers[index - (index % 2)]!.toLowerCase()));

/** Drops the headers that the `Connection` header names, except those that are `needed`. */
export function withoutListed(
  headers: string[],
  connection: string | undefined,
  needed: (name: string) => boolean,
): string[] {
  if (!connection || connection === 'keep-alive' || connection === 'close') return headers;
  const listed = connection.split(',').map((name) => name.trim().toLowerCase());
  return filterHeaders(headers, (name) => needed(name) || !listed.includes(name));
}
