import type { ServiceUrl } from '../options/address-options.js';

/** The first of a service's URLs, without a `dns+` or `srv+` prefix. */
export function firstUrl(url: ServiceUrl | undefined): URL | undefined {
  const [first] = [url ?? []].flat();
  const plain = typeof first === 'string' ? first.replace(/^\w+\+/, '') : '';
  // A malformed one is for the boot check to report.
  return URL.canParse(plain) ? new URL(plain) : undefined;
}
