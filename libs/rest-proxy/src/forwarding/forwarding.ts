// Both ends of forwarding. A process passes requests for remote services' routes on to them, and
// makes those that it is passed look as they did to the process that the client reached.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { HttpAdapterHost } from '@nestjs/core';
import type { ClientRuntime } from '../call/runtime.js';
import { warnOnce } from '../log/logger.js';
import { whenAdapterIsSet } from '../nest/adapter/adapter-host.js';
import { onEachRequest } from '../nest/adapter/before-routing.js';
import { interceptRequests, type Intercept } from '../nest/adapter/intercept-requests.js';
import type { NestInternals } from '../nest/container/nest-internals.js';
import { RemoteRoutes, type TakeLate } from '../nest/router/remote-routes.js';
import { beforeClosing } from '../nest/shutdown/before-closing.js';
import type { Settings } from '../options/settings.js';
import { FORWARDED_HEADER } from '../protocol/headers.js';
import { CALL_PATH } from '../protocol/provider-call.js';
import type { Address } from '../remote/discovery/endpoint.js';
import { ClosingReplica } from './closing-replica.js';
import {
  claimOf,
  encodeService,
  isSigned,
  replaceHeaders,
  restoreClient,
  targetOf,
} from './forwarded-header.js';
import { ForwardedRequest } from './forwarded-request.js';
import { parsedBody } from './request-body.js';
import { framingOf } from './request-head.js';
import { Upstream } from './upstream.js';
import { writeError } from './write-answer.js';

/** Ends a loop between processes with different secrets, which cannot trust each other's hops. */
const MOST_HOPS = 4;

/** The route for provider calls is never forwarded: each process has its own. */
const isProviderCall = (target: string): boolean =>
  target.includes(CALL_PATH) && target.split('?')[0]!.includes(CALL_PATH);

/** One of the app's services, as this process sees it. */
export interface ForwardedService {
  readonly name: string;
  /** It runs elsewhere, and has routes. */
  readonly remote: boolean;
  /** This process was started to serve it, so its requests are expected to come forwarded. */
  readonly served: boolean;
  /** The option `forward`. */
  readonly forward: boolean;
  /** Requests are signed with the first, and accepted with any. */
  readonly secrets: readonly string[];
  /** For a remote service. It is asked again when its URL may have changed. */
  readonly target: () => { readonly address: Address; readonly options: Settings };
}

interface Entry extends ForwardedService {
  readonly encoded: string;
  bound?: { readonly generation: number; readonly upstream: Upstream };
}

export class Forwarding {
  readonly #byName = new Map<string, Entry>();
  /** By the name as it stands in the header. */
  readonly #byEncoded = new Map<string, Entry>();
  readonly #replica = new ClosingReplica();
  /** Where a request has been, kept only by a process that could forward it again. */
  readonly #history: WeakMap<IncomingMessage, { hops: number; service?: string }> | undefined;
  #routes: RemoteRoutes | undefined;

  constructor(
    services: readonly ForwardedService[],
    private readonly nest: NestInternals,
    private readonly runtime: ClientRuntime,
  ) {
    for (const service of services) {
      const entry = { ...service, encoded: encodeService(service.name) };
      this.#byName.set(entry.name, entry);
      this.#byEncoded.set(entry.encoded, entry);
    }
    this.#history = services.some(({ remote }) => remote) ? new WeakMap() : undefined;
  }

  start(host: HttpAdapterHost): void {
    interceptRequests(host, this.#intercept);
    whenAdapterIsSet(host, (adapter) => {
      // Fastify picks a route by the host, so that must be restored before its first hook.
      if (adapter.getType() === 'fastify')
        onEachRequest(adapter, (request, response) => {
          if (request.headers[FORWARDED_HEADER] !== undefined) this.#admit(request, response);
        });
      beforeClosing(adapter, this.#replica);
      if (this.#history) this.#routes = new RemoteRoutes(this.nest, adapter, this.#forwardLate);
    });
  }

  readonly #intercept: Intercept = (request, response, route) => {
    const claimed = request.headers[FORWARDED_HEADER] !== undefined;
    if (claimed && !this.#admit(request, response) && this.#refuse(request, response)) return true;
    if (this.#replica.turnsAway(request, response)) return true;
    const service = this.#routes?.serviceFor(request, route);
    return service !== undefined && this.#forward(service, request, response);
  };

  /** Returns whether the claim is signed. If so, the request now shows its client. */
  #admit(request: IncomingMessage, response: ServerResponse): boolean {
    const claim = claimOf(request);
    const service = claim && this.#byEncoded.get(claim.service);
    if (!service || !isSigned(request, claim, service.secrets)) return false;
    this.#replica.watch(request.socket, response);
    this.#history?.set(request, { hops: claim.hops, service: service.name });
    restoreClient(request, response, claim);
    return true;
  }

  /** Strips a claim that is not signed, and returns whether it has also answered the request. */
  #refuse(request: IncomingMessage, response: ServerResponse): boolean {
    const claim = claimOf(request);
    replaceHeaders(request, (name) => name === FORWARDED_HEADER);
    const service = claim && this.#byEncoded.get(claim.service);
    if (!service) return false;
    this.#history?.set(request, { hops: claim.hops });
    warnOnce(
      this,
      `A request says that it was forwarded to ${service.name}, but its signature is not valid; ` +
        'give all processes the same REST_PROXY_SECRET, and check their clocks',
    );
    // If it were served anyway, every client would seem to have the main process's private address.
    if (service.served)
      writeError(response, 502, `The service ${service.name} cannot verify the forwarded request`);
    return service.served;
  }

  /** Middleware has changed the request's path or verb, or a handler has called `next()`. */
  readonly #forwardLate: TakeLate = (service, request, response) => {
    if (!this.#forward(service, request, response)) return false;
    warnOnce(
      this,
      `A request has come to a route of ${service} only through this process's middleware or a ` +
        "handler's next(). It is forwarded, but that middleware runs in both processes",
    );
    return true;
  };

  #forward(name: string, request: IncomingMessage, response: ServerResponse): boolean {
    const service = this.#byName.get(name)!;
    const target = targetOf(request);
    if (!service.forward || isProviderCall(target)) return false;
    const { hops = 0, service: sentTo } = this.#history!.get(request) ?? {};
    if (sentTo === name || hops >= MOST_HOPS) {
      const problem =
        `A request for ${name} was forwarded to a process that does not serve it; check the ` +
        `service's URL, and start the process there with REST_PROXY_SERVE=${name}`;
      warnOnce(this, problem);
      writeError(response, 508, problem);
      return true;
    }
    const read =
      (request.readableDidRead || request.readableEnded) && framingOf(request) !== 'none';
    const body = read ? parsedBody(request) : undefined;
    if (read && !body) {
      const problem = `A request for ${name} cannot be forwarded, as middleware has read its body`;
      warnOnce(this, `${problem}; create the app with rawBody: true`);
      writeError(response, 502, problem);
      return true;
    }
    const outgoing = {
      request,
      target,
      service: service.encoded,
      hops: hops + 1,
      secret: service.secrets[0]!,
      body,
    };
    const start = (): void =>
      new ForwardedRequest(this.#upstreamOf(service), outgoing, response).start();
    // A pipelined request waits for its turn: until then it would not learn that its client has left.
    if (response.socket === null && request.socket instanceof Socket)
      response.once('socket', () => process.nextTick(start));
    else start();
    return true;
  }

  #upstreamOf(service: Entry): Upstream {
    const { generation } = this.runtime;
    if (service.bound?.generation !== generation) {
      const { address, options } = service.target();
      const prefix = this.nest.config.getGlobalPrefix();
      const upstream = new Upstream(service.name, address, options, this.runtime, prefix);
      service.bound = { generation, upstream };
    }
    return service.bound.upstream;
  }
}
