import type { Binding, Step } from '../call/binding.js';
import { ELSEWHERE, type ProxyRequest } from '../call/exchange.js';
import { describe } from '../contract/compile.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { loadedContracts, serviceOf } from '../contract/registry.js';
import { pathOf, signedRouteOf } from '../contract/signed-path.js';
import { SECRET_VARIABLE } from '../options/secret-options.js';
import { SIGNATURE_HEADER } from '../protocol/headers.js';
import { sign } from '../protocol/signature.js';

/** A signed request holds a function under this key, which signs a redirect of it. */
const SIGN_AGAIN = Symbol('RestProxy sign again');

type SignedRequest = ProxyRequest & { [SIGN_AGAIN]?: (request: ProxyRequest) => string };

export const noSecret = (label: string): string =>
  `${label}: it is @Internal() and remote, so its calls must be signed; set the option "secret", ` +
  `or the environment variable ${SECRET_VARIABLE}, to the same value in both services`;

const isVariable = (segment: string): boolean => /^:\w/.test(segment);

function signatureOf(
  secret: string,
  { service, destination, mount }: Binding,
  { paths }: MethodDescriptor,
  verb: string,
  url: string,
): string {
  const route = signedRouteOf(paths);
  const segments = route.segmentsOf(url);
  const prefix = route.segmentsOf(pathOf(destination.base) + mount.prefix);
  const intact = prefix.every((each, index) => isVariable(each) || each === segments[index]);
  // A global prefix or a `RouterModule` path may hold values too: `/orgs/:org`.
  const variable = prefix.findIndex(isVariable);
  const count =
    variable < 0
      ? route.countFor(segments, intact ? prefix.length : 0)
      : segments.length - (intact ? variable : 0);
  return sign(secret, { service, verb, route: route.key, segments }, count);
}

/** The internal method of the service that a redirect leads to. By default, the one that was called. */
function methodAt({ service, method }: Binding, verb: string, url: string): MethodDescriptor {
  const others = loadedContracts()
    .filter((contract) => serviceOf(contract) === service)
    .flatMap((contract) => describe(contract).methods)
    .filter((other) => other.internal && other.verb === verb);
  const fixedSegments = ({ paths }: MethodDescriptor): number => {
    const route = signedRouteOf(paths);
    const form = route.fit(route.segmentsOf(url))?.form;
    return form ? form.length - form.variables.length : -1;
  };
  const candidates = method.verb === verb ? [method, ...others] : others;
  return candidates.sort((a, b) => fixedSegments(b) - fixedSegments(a))[0] ?? method;
}

/** A signature is good for one verb and path, so a redirected request needs its own. */
export function signedAgain(request: SignedRequest): ProxyRequest {
  const signature = request[SIGN_AGAIN]?.(request);
  return signature
    ? { ...request, headers: { ...request.headers, [SIGNATURE_HEADER]: signature } }
    : request;
}

/** Signs each attempt at an `@Internal()` method anew, so that a late retry has not expired. */
export const signStep: Step = (binding) => {
  const { method, options, placement, transport } = binding;
  if (!method.internal || placement === 'local') return undefined;
  const [secret] = [options.secret ?? []].flat();
  if (secret === undefined) {
    // A mock server checks no signature.
    if (transport.defaultUrl) return undefined;
    throw new RestProxyConfigError([noSecret(method.label)]);
  }
  const signAgain = ({ method: sent, url }: ProxyRequest): string => {
    // `keepTypes` asks first with OPTIONS, which is signed as the call will be.
    const verb = sent === 'OPTIONS' ? method.verb : sent;
    return signatureOf(secret, binding, methodAt(binding, verb, url), verb, url);
  };
  return (request, next) => {
    if (ELSEWHERE in request) return next(request);
    const signature = signatureOf(secret, binding, method, request.method, request.url);
    const headers = { ...request.headers, [SIGNATURE_HEADER]: signature };
    const signed: SignedRequest = { ...request, headers, [SIGN_AGAIN]: signAgain };
    return next(signed);
  };
};
