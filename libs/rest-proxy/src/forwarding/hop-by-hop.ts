// Headers that are about one connection, which a proxy does not pass on (RFC 9110, 7.6.1).

/** The name is in lower case. */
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

/** Filters a list of names and values in turn. `keep` gets each name in lower case. */
export const filterHeaders = (
  headers: readonly string[],
  keep: (name: string) => boolean,
): string[] => headers.filter((_, index) => keep(headers[index - (index % 2)]!.toLowerCase()));

/** Without those that a `Connection` header names. It cannot take away those that are `needed`. */
export function withoutListed(
  headers: string[],
  connection: string | undefined,
  needed: (name: string) => boolean,
): string[] {
  if (!connection || connection === 'keep-alive' || connection === 'close') return headers;
  const listed = connection.split(',').map((name) => name.trim().toLowerCase());
  return filterHeaders(headers, (name) => needed(name) || !listed.includes(name));
}
