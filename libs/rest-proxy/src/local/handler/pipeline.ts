// The fastest way of a local call: Nest's handler for the route, with stand-ins for the request and
// the response. It declines any request that the real server might treat differently.
import type { ServerResponse } from 'node:http';
import { match } from 'path-to-regexp';
import { inboundStorage } from '../../call/context/call-context.js';
import type { ProxyRequest, ProxyResponse } from '../../call/exchange.js';
import { asCallee } from '../../call/context/isolate.js';
import type { Mount } from '../../call/mount.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import type { PathTemplate } from '../../contract/path-template.js';
import { exceptionsLogger } from '../../log/logger.js';
import type { Platform } from '../../nest/middleware/platform.js';
import type { RouteHandlers } from '../../nest/router/route-handlers.js';
import { deliver } from '../deliver.js';
import { SAFE_HEAD_SIZE } from '../server/socketless-request.js';
import { REQUEST_DEFAULTS, StandInRequest } from './stand-in-request.js';
import { RESPONSE_DEFAULTS, StandInResponse } from './stand-in-response.js';

/** Runs a request without HTTP. Returns `undefined` for one that needs the real server. */
export type Pipeline = (
  request: ProxyRequest,
  target: string,
) => Promise<ProxyResponse> | undefined;

/** Headers that the platform itself acts on. */
const SERVER_HEADERS = new Set([
  'if-none-match',
  'if-modified-since',
  'content-encoding',
  'origin',
  'sec-fetch-site',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-proto',
]);

/** JSON that may hold a key which Fastify refuses, perhaps spelt with escapes. */
const POISON = /"__proto__"|"constructor"|\\u00[4-7]/;

type StandIns = [typeof StandInRequest, typeof StandInResponse];

const classes = new WeakMap<Platform, StandIns>();

function addMissing(prototype: object, members: PropertyDescriptorMap): void {
  for (const key of Reflect.ownKeys(members)) {
    if (!(key in prototype)) Object.defineProperty(prototype, key, members[key]!);
  }
}

/** Subclasses of the stand-ins that also have the platform's members, and those of its plugins. */
function classesFor(platform: Platform): StandIns {
  if (!classes.has(platform)) {
    class LocalRequest extends StandInRequest {}
    class LocalResponse extends StandInResponse {}
    // Express's `query` is a getter without a setter, and ours is a field.
    const { query: _query, ...members } = platform.requestMembers;
    addMissing(LocalRequest.prototype, { ...REQUEST_DEFAULTS, ...members });
    addMissing(LocalResponse.prototype, { ...RESPONSE_DEFAULTS, ...platform.responseMembers });
    classes.set(platform, [LocalRequest, LocalResponse]);
  }
  return classes.get(platform)!;
}

function isPlainJson(
  body: unknown,
  contentType: string | undefined,
  platform: Platform,
): body is string {
  if (typeof body !== 'string' || contentType !== 'application/json') return false;
  if (body[0] !== '{' && body[0] !== '[') return false;
  if (body.length * 3 > platform.bodyLimit && Buffer.byteLength(body) > platform.bodyLimit)
    return false;
  return platform.kind !== 'fastify' || !POISON.test(body);
}

/** The headers as a server would see them, unless one of them is for the server to act on. */
function receiveHeaders(
  sent: ProxyRequest['headers'],
  target: string,
): Record<string, string> | undefined {
  let size = target.length;
  for (const name in sent) {
    if (SERVER_HEADERS.has(name)) return undefined;
    size += name.length + sent[name]!.length + 4;
  }
  return size > SAFE_HEAD_SIZE ? undefined : { host: 'localhost', ...sent };
}

const decode = (text: string): string => (text.includes('%') ? decodeURIComponent(text) : text);

const hasSuffix = (parts: PathTemplate['parts']): boolean =>
  parts.slice(1).some((part, at) => typeof parts[at] !== 'string' && !String(part).startsWith('/'));

/** Fastify gives a wildcard as one text named "*"; Express names a bare one "path". */
function renameWildcard(params: Record<string, unknown>, name: string, { kind }: Platform): void {
  const segments = params[name] as string[];
  delete params[name];
  if (kind === 'fastify') params['*'] = segments.join('/');
  else params[name === '*' ? 'path' : name] = segments;
}

/** Answers when even the global filters have not. It must not throw: nothing would catch it. */
function giveUp(response: StandInResponse, error: unknown): void {
  if (error) exceptionsLogger.error(error);
  if (response.headersSent) return void response.destroy();
  const [statusCode, message] = error ? [500, 'Internal server error'] : [404, 'Not Found'];
  response
    .status(statusCode)
    .setHeader('content-type', 'application/json')
    .end(JSON.stringify({ statusCode, message }));
}

export function createPipeline(
  { handle, handleError }: RouteHandlers,
  method: MethodDescriptor,
  mount: Mount,
  platform: Platform,
): Pipeline {
  const [Request, Response] = classesFor(platform);
  // Fastify matches a variable with a suffix, as in `:name.json`, by rules of its own.
  if (platform.kind === 'fastify' && method.paths.some(({ parts }) => hasSuffix(parts)))
    return () => undefined;
  const routes = method.paths.map(({ source, variables }) => ({
    wildcard: variables.find(({ wildcard }) => wildcard)?.name,
    template: mount.prefix + source || '/',
    matches: match(source || '/', { sensitive: true, trailing: false, decode }),
  }));
  const versionHeaders = Object.entries(mount.headers);

  function receive(sent: ProxyRequest, target: string): StandInRequest | undefined {
    const mark = target.indexOf('?');
    const path = mark < 0 ? target : target.slice(0, mark);
    if (sent.method !== method.verb || !path.startsWith(mount.prefix)) return undefined;
    for (const [name, value] of versionHeaders) if (sent.headers[name] !== value) return undefined;
    if (path.length > platform.maxParamLength) {
      if (path.split('/').some(({ length }) => length > platform.maxParamLength)) return undefined;
    }
    const headers = receiveHeaders(sent.headers, target);
    if (!headers) return undefined;
    let text: string | undefined;
    if (isPlainJson(sent.body, headers['content-type'], platform)) {
      text = sent.body;
      headers['content-length'] = String(Buffer.byteLength(text));
    } else if (sent.body !== undefined || headers['content-type'] !== undefined) {
      return undefined;
    }
    for (const { template, matches, wildcard } of routes) {
      const found = matches(path.slice(mount.prefix.length) || '/');
      if (!found) continue;
      if (wildcard !== undefined) renameWildcard(found.params, wildcard, platform);
      const query = platform.parseQuery(mark < 0 ? '' : target.slice(mark + 1));
      return new Request(
        sent.method,
        target,
        headers,
        found.params,
        query,
        text ? JSON.parse(text) : platform.fillsBody ? {} : undefined,
        template,
        text,
      );
    }
    return undefined;
  }

  /** Passes what the route's own filters did not handle to the global ones, as a server does. */
  function escalate(response: StandInResponse, error: unknown): void {
    const last = (thrown?: unknown): void => giveUp(response, thrown);
    if (!error || response.headersSent) return last(error);
    if (platform.kind === 'fastify') response.removeHeader('content-type');
    handleError(error, response.req, response, last).catch(last);
  }

  return (sent, target) => {
    let request: StandInRequest | undefined;
    try {
      request = receive(sent, target);
    } catch {
      // An interceptor has left a malformed path or body. The real server then gives its usual
      // error.
    }
    if (!request) return undefined;
    return new Promise((resolve, reject) => {
      const response = new Response(
        request,
        platform,
        (answer) => resolve(deliver(answer, sent)),
        reject,
      );
      request.res = response;
      const { cancellation } = sent;
      cancellation?.on(() => response.destroy());
      const next = (error?: unknown): void => escalate(response, error);
      const inbound = {
        headers: request.headers,
        arrivedAt: performance.now(),
        response: response as unknown as ServerResponse,
        cancellation,
        local: true,
      };
      const serve = (): unknown => handle(request, response, next).catch(next);
      asCallee(request.headers, () => inboundStorage.run(inbound, serve));
    });
  };
}
