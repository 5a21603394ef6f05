import { unescape } from 'node:querystring';
import { Readable } from 'node:stream';
import { InvalidResponseException } from '../call/errors/exceptions.js';
import {
  headerOf,
  safeUrl,
  type ProxyRequest,
  type ProxyResponse,
  type Transport,
} from '../call/exchange.js';
import { discard } from '../call/errors/outcome.js';
import { NEST } from '../contract/metadata.js';
import { signedAgain } from '../steps/sign.js';

const DEFAULT_MAX_REDIRECTS = 5;

export const isRedirect = (status: number): boolean =>
  status > 300 && (status <= 303 || status === 307 || status === 308);

/** Where the answer points, if that is on the server which gave it. */
function sameOriginUrl(
  { url, headers }: ProxyRequest,
  response: ProxyResponse,
): string | undefined {
  // Headers are read as Latin-1, but servers write unencoded paths in UTF-8.
  const location = headerOf(response, 'location')?.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  if (!location || !URL.canParse(location, url)) return undefined;
  const from = new URL(url);
  const to = new URL(location, from);
  // A server names itself after the host header. That differs from the URL's host with DNS
  // discovery, where the URL has an address, and in a local call, where it has a reserved name.
  const host = headers.host ?? (from.hostname.endsWith('.invalid') ? 'localhost' : undefined);
  const known = to.host === from.host || to.host === host?.toLowerCase();
  return known && to.protocol === from.protocol ? from.origin + to.pathname + to.search : undefined;
}

const segmentsOf = ({ pathname }: URL): string[] => pathname.split('/').filter(Boolean);
const loosely = (text = ''): string => unescape(text).toLowerCase();

/**
 * Whether a POST that got a 301 or 302 was carried out. Browsers assume that it was, but a server
 * also sends these for a route that has moved, and has then done nothing.
 */
function fateOfPost(status: number, from: URL, to: URL): 'done' | 'not done' | 'unknown' {
  const [before, after] = [segmentsOf(from), segmentsOf(to)];
  const [was, is] = [before.join('/'), after.join('/')];
  const samePlace = was === is || (status === 301 && loosely(was) === loosely(is));
  if (from.pathname === to.pathname) return status === 302 ? 'done' : 'unknown';
  if (samePlace && String(from.searchParams) === String(to.searchParams)) return 'not done';
  return status === 301 || loosely(before.at(-1)) === loosely(after.at(-1)) ? 'unknown' : 'done';
}

function continuesAsGet(request: ProxyRequest, response: ProxyResponse, url: string): boolean {
  const { status } = response;
  if (status === 303) return request.method !== 'HEAD';
  if (status > 303 || request.method !== 'POST') return false;
  const { descriptor } = request.call;
  // The redirect is this method's own answer.
  if (Reflect.hasMetadata(NEST.redirect, descriptor.declaration)) return true;
  const fate = fateOfPost(status, new URL(request.url), new URL(url));
  if (fate !== 'unknown') return fate === 'done';
  discard(response);
  throw new InvalidResponseException(
    `${descriptor.label}: the POST was redirected (${status}) to ${safeUrl(url)}, and may not have ` +
      'been carried out; correct the URL or the route, or add @Redirect() if that is its answer',
  );
}

function redirected(request: ProxyRequest, response: ProxyResponse): ProxyRequest | undefined {
  const url = sameOriginUrl(request, response);
  if (url === undefined) return undefined;
  if (continuesAsGet(request, response, url)) {
    const kept = Object.entries(request.headers).filter(([name]) => !name.startsWith('content-'));
    return { ...request, url, method: 'GET', headers: Object.fromEntries(kept), body: undefined };
  }
  return request.body instanceof Readable ? undefined : { ...request, url };
}

/** Follows redirects within the origin. One that cannot be followed is the answer. */
export async function followRedirects(
  request: ProxyRequest,
  response: ProxyResponse,
  transport: Transport,
): Promise<ProxyResponse> {
  const { options, descriptor } = request.call;
  const limit = options.maxRedirects ?? transport.maxRedirects ?? DEFAULT_MAX_REDIRECTS;
  for (let followed = 0; limit > 0 && isRedirect(response.status); followed++) {
    const next = redirected(request, response);
    if (!next) break;
    discard(response);
    if (followed === limit) {
      throw new InvalidResponseException(
        `${descriptor.label}: the answer still redirects after ${limit} redirects; correct the ` +
          'URL, or raise maxRedirects',
      );
    }
    response = await transport.send((request = signedAgain(next)));
  }
  return response;
}
