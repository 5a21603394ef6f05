import { safeUrl } from './exchange.js';

/** Any header may hold a secret, so only these show their values. */
const OPEN_HEADERS = new Set([
  'accept',
  'content-type',
  'traceparent',
  'user-agent',
  'x-request-id',
]);

/** The URL with its query's names, and `mask` for each value. */
export function maskUrl(url: string, mask: string): string {
  const start = url.indexOf('?');
  if (start < 0) return safeUrl(url);
  const pairs = url.slice(start + 1).split('&');
  const masked = pairs.map((pair) => pair.slice(0, pair.indexOf('=') + 1) + mask);
  return `${safeUrl(url)}?${masked.join('&')}`;
}

export const maskHeaders = (headers: Readonly<Record<string, string>>): Record<string, string> =>
  Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name, OPEN_HEADERS.has(name) ? value : '***']),
  );
