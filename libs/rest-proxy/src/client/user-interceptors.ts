import type { Type } from '@nestjs/common';
import type { InterceptorOption } from '../options/client-options.js';
import { invalidArgument } from '../wire/exceptions.js';
import type { ClientInterceptor, Interceptor, ProxyRequest } from '../wire/exchange.js';
import { headerProblem } from '../wire/headers.js';
import type { Binding } from './binding.js';

export const isInterceptorClass = (option: InterceptorOption): option is Type<ClientInterceptor> =>
  typeof option === 'function' && typeof option.prototype?.intercept === 'function';

/** An interceptor's changes get the checks that arguments get. */
function checked(request: ProxyRequest): ProxyRequest {
  const method = request.call.descriptor;
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(request.headers)) {
    if (value === undefined || value === null) continue;
    const problem = headerProblem(name, value);
    if (problem)
      throw invalidArgument(method, `an interceptor's header ${JSON.stringify(name)}`, problem);
    headers[name.toLowerCase()] = String(value);
  }
  const url = String(request.url);
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) {
    throw invalidArgument(method, "an interceptor's URL", 'is not an absolute http(s) URL');
  }
  return { ...request, url: /[^\x21-\x7e]/.test(url) ? new URL(url).href : url, headers };
}

/** The user's interceptors, outermost first, each in the one shape that the chain knows. */
export function userInterceptors({ options, runtime, method }: Binding): Interceptor[] {
  if (options.interceptors.length === 0) return [];
  const own = options.interceptors.map((option): Interceptor => {
    const intercept: Interceptor = isInterceptorClass(option)
      ? async (request, next) => (await runtime.instantiate(option)).intercept(request, next)
      : typeof option === 'function'
        ? option
        : (request, next) => option.intercept(request, next);
    return async (request, next) => {
      const response = await intercept(request, next);
      if (typeof response?.status === 'number')
        return response.headers ? response : { ...response, headers: {} };
      throw new TypeError(
        `${method.label}: an interceptor returned no response; return next(request), or an ` +
          'object with status, headers and body',
      );
    };
  });
  const boundary: Interceptor = async (request, next) => {
    const response = await next(checked(request));
    // A local call's body is still text; interceptors see the same in every placement.
    const { body = '' } = response;
    return typeof body === 'string' ? { ...response, body: Buffer.from(body) } : response;
  };
  return [...own, boundary];
}
