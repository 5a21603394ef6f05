import { Readable } from 'node:stream';
import { InvalidResponseException } from '../call/exceptions.js';
import { headerOf, type Next, type ProxyRequest, type ProxyResponse } from '../call/exchange.js';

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
  // Behind DNS discovery the URL holds an address, and the server calls itself by the host header.
  const known = to.host === from.host || to.host === headers.host?.toLowerCase();
  return known && to.protocol === from.protocol ? from.origin + to.pathname + to.search : undefined;
}

function redirected(request: ProxyRequest, response: ProxyResponse): ProxyRequest | undefined {
  const url = sameOriginUrl(request, response);
  if (url === undefined) return undefined;
  const { method, body } = request;
  const { status } = response;
  // As in browsers: 303 means "see the result there", and so do 301 and 302 after a POST.
  if (status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST') {
    const kept = Object.entries(request.headers).filter(([name]) => !name.startsWith('content-'));
    return { ...request, url, method: 'GET', headers: Object.fromEntries(kept), body: undefined };
  }
  return body instanceof Readable ? undefined : { ...request, url };
}

/** Follows redirects within the origin. One that cannot be followed is the answer. */
export async function followRedirects(
  request: ProxyRequest,
  response: ProxyResponse,
  send: Next,
): Promise<ProxyResponse> {
  const { options, descriptor } = request.call;
  const limit = options.maxRedirects ?? DEFAULT_MAX_REDIRECTS;
  for (let followed = 0; limit > 0 && isRedirect(response.status); followed++) {
    const next = redirected(request, response);
    if (!next) break;
    if (response.body instanceof Readable) response.body.destroy();
    if (followed === limit) {
      throw new InvalidResponseException(
        `${descriptor.label}: the answer still redirects after ${limit} redirects; correct the ` +
          'URL, or raise maxRedirects',
      );
    }
    response = await send((request = next));
  }
  return response;
}
