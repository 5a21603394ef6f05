import type { RestProxyEvents } from '../../call/events.js';
import type { Call, Next, ProxyRequest, ProxyResponse } from '../../call/exchange.js';
import {
  isHealthCheck,
  isRepeatable,
  healthByError,
  healthByResponse,
  type Health,
} from '../../call/errors/outcome.js';
import { logger } from '../../log/logger.js';
import type { Endpoint } from './endpoint.js';
import { Replica, type Ejection } from './replica.js';

/** Those with the lowest SRV priority. */
function preferred(replicas: readonly Replica[]): readonly Replica[] {
  const best = Math.min(...replicas.map(({ endpoint }) => endpoint.priority));
  return replicas.filter(({ endpoint }) => endpoint.priority === best);
}

/** One request to one replica. */
export interface Attempt {
  readonly replica: Replica;
  readonly startedAt: number;
  /** It tests whether an ejected replica has come back. */
  readonly probe: boolean;
}

/** The replicas of one service, and the choice among them. */
export class Pool {
  replicas: readonly Replica[] = [];
  /** The replicas that get requests. If all are ejected, all are tried, as one may be back. */
  #inTurn: readonly Replica[] = [];
  #ejected: readonly Replica[] = [];
  #turn = 0;
  /** Filled on failure only, so that a call that succeeds costs nothing here. */
  readonly #tried = new WeakMap<Call, readonly Replica[]>();

  constructor(
    readonly service: string,
    readonly events: RestProxyEvents,
  ) {}

  /** Replicas that stay keep their record. Returns whether any came or went. */
  update(endpoints: readonly Endpoint[]): boolean {
    const keyOf = ({ base, headers }: Endpoint): string => `${base} ${headers?.host}`;
    const known = new Map(this.replicas.map((replica) => [keyOf(replica.endpoint), replica]));
    const found = new Map(endpoints.map((endpoint) => [keyOf(endpoint), endpoint]));
    const changed = found.size !== known.size || [...found.keys()].some((key) => !known.has(key));
    // Name servers shuffle their records, so the known ones keep their order and their turn.
    this.replicas = [...new Set([...known.keys(), ...found.keys()])].flatMap((key) => {
      const endpoint = found.get(key);
      return endpoint ? Object.assign(known.get(key) ?? new Replica(endpoint), { endpoint }) : [];
    });
    this.#regroup();
    return changed;
  }

  /** Makes one attempt. `target` is what follows the base in the request's URL. */
  send(
    request: ProxyRequest,
    target: string,
    next: Next,
    ejection: Ejection | undefined,
  ): Promise<ProxyResponse> {
    const { call } = request;
    const tried = call.attempts > 0 ? this.#tried.get(call) : undefined;
    // A health check must not eject a replica, nor probe an ejected one, which `tried` prevents.
    const check = isHealthCheck(call.descriptor);
    const attempt = this.begin(
      tried ?? (check ? [] : undefined),
      this.#ejected.length > 0 && isRepeatable(request),
    );
    const { replica } = attempt;
    const { base, headers } = replica.endpoint;

    const settle = (response: ProxyResponse | undefined, error?: unknown): void => {
      if (!response || response.status >= 400) this.#tried.set(call, [...(tried ?? []), replica]);
      const health = response ? healthByResponse(response, request) : healthByError(error, request);
      // A 429 comes quickly, so counting it would make an overloaded replica look fast.
      this.end(attempt, check || response?.status === 429 ? 'unknown' : health, ejection);
    };
    const sent = next({
      ...request,
      url: base + target,
      headers: headers ? { ...headers, ...request.headers } : request.headers,
    });
    // Registered first, so it has run by the time that a retry chooses again.
    sent.then(settle, (error: unknown) => settle(undefined, error));
    return sent;
  }

  /** Picks a replica, one of `tried` only if there is no other. Pass the result to `end` once. */
  begin(tried: readonly Replica[] | undefined, repeatable: boolean): Attempt {
    const startedAt = performance.now();
    const probed =
      tried || this.#ejected.length === 0
        ? undefined
        : this.#ejected.find((replica) => replica.claimProbe(startedAt, repeatable));
    const replica = probed ?? this.#choose(tried ? this.#untried(tried) : this.#inTurn);
    replica.inFlight++;
    return { replica, startedAt, probe: probed !== undefined };
  }

  end(
    { replica, startedAt, probe }: Attempt,
    health: Health,
    ejection: Ejection | undefined,
  ): void {
    const { ejected } = replica;
    replica.inFlight--;
    replica.record(health, startedAt, probe, ejection);
    if (replica.ejected !== ejected) this.#announce(replica);
  }

  /** Takes turns, but compares the replica whose turn it is with a random other one. */
  #choose(candidates: readonly Replica[]): Replica {
    const count = candidates.length;
    if (count === 1) return candidates[0]!;
    const turn = (this.#turn = (this.#turn + 1) % count);
    const other = (turn + 1 + Math.floor(Math.random() * (count - 1))) % count;
    return candidates[turn]!.versus(candidates[other]!);
  }

  /** The candidates for a retry. An ejected replica is preferred to one that has just failed. */
  #untried(tried: readonly Replica[]): readonly Replica[] {
    const untried = this.replicas.filter((replica) => !tried.includes(replica));
    const healthy = untried.filter(({ ejected }) => !ejected);
    if (untried.length === 0) return this.#inTurn;
    return preferred(healthy.length > 0 ? healthy : untried);
  }

  #regroup(): void {
    const healthy = this.replicas.filter(({ ejected }) => !ejected);
    this.#ejected = this.replicas.filter(({ ejected }) => ejected);
    this.#inTurn = healthy.length > 0 ? preferred(healthy) : this.replicas;
  }

  #announce(replica: Replica): void {
    if (!this.replicas.includes(replica)) return;
    // When a total outage ends, the first replica back must not be left to carry all the load.
    if (this.#ejected.length === this.replicas.length)
      for (const each of this.#ejected) each.probeSoon();
    this.#regroup();
    const { service } = this;
    const { ejected, endpoint } = replica;
    if (ejected) logger.warn(`${service} at ${endpoint.base} keeps failing, and is ejected`);
    else logger.log(`${service} at ${endpoint.base} answers again`);
    const type = ejected ? 'replica-ejected' : 'replica-restored';
    this.events.emit({ type, service, url: endpoint.base });
  }
}
