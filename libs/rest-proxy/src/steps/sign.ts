import type { Step } from '../call/binding.js';
import { ELSEWHERE } from '../call/exchange.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import { routeKey } from '../contract/path-template.js';
import { SECRET_VARIABLE } from '../options/secret-options.js';
import { SIGNATURE_HEADER } from '../protocol/headers.js';
import { sign } from '../protocol/signature.js';

export const noSecret = (label: string): string =>
  `${label}: it is @Internal() and remote, so its calls must be signed; set the option "secret", ` +
  `or the environment variable ${SECRET_VARIABLE}, to the same value in both services`;

/** Signs each attempt at an `@Internal()` method anew, so that a late retry has not expired. */
export const signStep: Step = ({ service, method, options, placement, transport }) => {
  if (!method.internal || placement === 'local') return undefined;
  const [secret] = [options.secret ?? []].flat();
  if (secret === undefined) {
    // A mock server has no door.
    if (transport.defaultUrl) return undefined;
    throw new RestProxyConfigError([noSecret(method.label)]);
  }
  const route = routeKey(method.paths);
  return (request, next) => {
    if (ELSEWHERE in request) return next(request);
    const signature = sign(secret, { service, verb: request.method, route, url: request.url });
    return next({ ...request, headers: { ...request.headers, [SIGNATURE_HEADER]: signature } });
  };
};
