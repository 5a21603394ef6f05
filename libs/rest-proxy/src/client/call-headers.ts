import type { HeadersOption, MergedOptions } from '../call/client-options.js';
import { invalidArgument } from '../call/errors/exceptions.js';
import type { Call, Interceptor } from '../call/exchange.js';
import { warnOnce } from '../log/logger.js';
import { headerProblem, type HeaderValues } from '../protocol/header-syntax.js';

const TRACE_CONTEXT = ['traceparent', 'tracestate'];

type Headers = Record<string, string>;

/** From weakest to strongest: the method's defaults, propagated headers, the options, arguments. */
interface CallHeaders {
  /** A new object for the arguments to be written into. */
  start(call: Call): Headers;
  /** Completes a request when some level of `headers` is a function. */
  readonly complete?: Interceptor;
}

function apply(headers: Headers, level: HeaderValues): void {
  for (const [name, value] of Object.entries(level)) {
    if (value === null) delete headers[name.toLowerCase()];
    else if (value !== undefined) headers[name.toLowerCase()] = String(value);
  }
}

/** A queue that does not restore async context runs each job in that of an earlier request. */
function warnOfEndedRequest({ descriptor, options, service }: Call, name: string): void {
  warnOnce(
    options.propagate as object,
    `${descriptor.label} passes on the "${name}" header of a request that has already been ` +
      "answered. If the call waited in a queue or a limiter, that may be another user's request; " +
      'wrap the job in AsyncResource.bind() when you queue it. If it is the right one, make the ' +
      'call inside runWithHeaders().',
    service,
  );
}

const namesIn = (list: string): string[] => list.toLowerCase().split(/\s*,\s*/);

function propagate(headers: Headers, names: readonly string[], call: Call): Headers {
  const { inbound } = call;
  if (inbound === undefined) return headers;
  const { connection } = inbound.headers;
  for (const name of names) {
    const value = inbound.headers[name];
    if (value === undefined) continue;
    // A header that `connection` lists is meant for one hop only.
    if (connection && namesIn(String(connection)).includes(name)) continue;
    headers[name] = Array.isArray(value) ? value.join(', ') : String(value);
    if (inbound.response?.writableEnded && !inbound.explicit && !TRACE_CONTEXT.includes(name))
      warnOfEndedRequest(call, name);
  }
  return headers;
}

async function evaluate(level: HeadersOption, call: Call): Promise<HeaderValues> {
  if (typeof level !== 'function') return level;
  const values = (await level(call)) ?? {};
  for (const [name, value] of Object.entries(values)) {
    const problem = value === null || value === undefined ? undefined : headerProblem(name, value);
    const what = `header ${JSON.stringify(name)} from the "headers" function`;
    if (problem) throw invalidArgument(call.descriptor, what, problem);
  }
  return values;
}

export function callHeaders(defaults: Readonly<Headers>, options: MergedOptions): CallHeaders {
  const { headers: levels, propagate: listed = [] } = options;
  const names = listed ? [...TRACE_CONTEXT, ...listed.map((name) => name.toLowerCase())] : [];

  if (levels.every((level) => typeof level !== 'function')) {
    const fixed = { ...defaults };
    for (const level of levels) apply(fixed, level);
    const configured = levels.flatMap((level) =>
      Object.keys(level)
        .filter((name) => level[name] !== undefined)
        .map((name) => name.toLowerCase()),
    );
    const passed = names.filter((name) => !configured.includes(name));
    // Not a spread: V8 gives a spread copy a new shape each time that a property is added to it.
    return { start: (call) => propagate(Object.assign({}, fixed), passed, call) };
  }

  return {
    start: () => ({}),
    async complete(request, next) {
      const headers = propagate(Object.assign({}, defaults), names, request.call);
      for (const level of levels) apply(headers, await evaluate(level, request.call));
      return next({ ...request, headers: { ...headers, ...request.headers } });
    },
  };
}
