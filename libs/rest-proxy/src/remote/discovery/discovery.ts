import type { Cancellation } from '../../call/cancellation.js';
import { isolate } from '../../call/context/isolate.js';
import { ServiceUnreachableException } from '../../call/errors/exceptions.js';
import { codedError } from '../../call/errors/network-error.js';
import { safeUrl } from '../../call/exchange.js';
import { wait } from '../../call/wait.js';
import { RestProxyConfigError } from '../../contract/config.error.js';
import { logger } from '../../log/logger.js';
import { timeoutOf, type ResilienceOptions } from '../../options/resilience-options.js';
import type { Dns } from './dns.js';
import { parseSource, type Address, type Endpoint } from './endpoint.js';
import type { Pool } from './pool.js';

/** After this many refreshes without a call, refreshing stops until the next call. */
const IDLE_ROUNDS = 12;

/** A lookup that takes longer counts as failed, so that a hanging one does not stop the refreshes. */
const LOOKUP_TIMEOUT = 10_000;

/** How long a call waits for a fresh list when there is an old one to fall back on. */
const LOOKUP_WAIT = 1000;

/** Keeps only the code and a cleaned message: a registry client's error may hold its token. */
function withoutSecrets(error: unknown): Error {
  if (error instanceof RestProxyConfigError) return error;
  const { code, message = error } = (error ?? {}) as { code?: unknown; message?: unknown };
  const text = String(message).replace(/\w:\/\/\S+/g, safeUrl);
  return codedError(typeof code === 'string' ? code : 'ENOTFOUND', text);
}

/** Keeps a pool's replicas fresh, in rounds of lookups, for as long as calls are made to it. */
export class Discovery {
  /** Why the latest round failed, if it did. */
  #error: Error | undefined;
  /** The list has not been fetched yet, or refreshing had stopped, so a call should wait for it. */
  #outdated = true;
  readonly #waiting = new Set<() => void>();
  #urls: readonly string[];
  #lastGood = new Map<string, readonly Endpoint[]>();
  #idleRounds = 0;
  /** The round that is running. One that finds another value here has been given up. */
  #round: symbol | undefined;
  /** For the next round, or for the end of the running one. */
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly address: Address,
    private readonly dns: Dns,
    private readonly interval: number,
    /** Those that have a timer or a lookup running, for the app to close. */
    private readonly active: Set<Discovery>,
  ) {
    this.#urls = [address.url ?? []].flat();
  }

  /**
   * Call it before each request, which keeps the refreshes going. It returns a promise only if the
   * request has to wait for a lookup. That rejects if there is no replica.
   */
  ready(
    label: string,
    options: ResilienceOptions,
    cancellation?: Cancellation,
  ): Promise<void> | undefined {
    this.#idleRounds = 0;
    if (!this.#outdated && this.pool.replicas.length > 0) return undefined;
    return this.#waitForRound(label, timeoutOf(options), cancellation);
  }

  /** Stops refreshing until the next request. */
  close(): void {
    clearTimeout(this.#timer);
    this.dns.cancel();
    this.#round = undefined;
    this.#outdated = true;
    this.active.delete(this);
    for (const wake of this.#waiting) wake();
  }

  async #waitForRound(label: string, timeout: number, cancellation?: Cancellation): Promise<void> {
    const { pool } = this;
    const limit = Math.min(timeout, pool.replicas.length > 0 ? LOOKUP_WAIT : Infinity);
    const answered = await wait(limit, cancellation, (wake) => {
      this.#waiting.add(wake);
      // A round is shared, so it must not run in the async context of the request that started it.
      if (!this.#round) isolate(() => this.#start());
      return () => this.#waiting.delete(wake);
    });
    if (pool.replicas.length > 0) {
      // The lookup is slow, so later calls do not wait for it.
      if (!answered) this.#outdated = false;
      return;
    }
    const error = answered ? this.#error : undefined;
    if (error instanceof RestProxyConfigError) throw new RestProxyConfigError(error.problems);
    const why = error?.message ?? `no answer within ${limit} ms`;
    throw new ServiceUnreachableException(`${label}: cannot look up ${pool.service} (${why})`, {
      cause: codedError('ENOTFOUND', why),
    });
  }

  #start(): void {
    const round = (this.#round = Symbol());
    this.active.add(this);
    const late = `no answer within ${LOOKUP_TIMEOUT} ms`;
    this.#after(LOOKUP_TIMEOUT, () => this.#finish(round, [codedError('ETIMEOUT', late)]));
    void this.#find(round).then((errors) => this.#finish(round, errors));
  }

  /** Looks up all endpoints and returns the errors. A URL that fails keeps its last endpoints. */
  async #find(round: symbol): Promise<unknown[]> {
    const { lookUp } = this.address;
    const errors: unknown[] = [];
    let urls = this.#urls;
    try {
      if (lookUp) {
        const found = await lookUp();
        if (found === undefined) throw codedError('ENOTFOUND', 'resolveUrl gave no URL');
        urls = [found].flat();
      }
    } catch (error) {
      errors.push(error);
    }
    if (round !== this.#round) return errors;
    const expand = async (url: string): Promise<[string, readonly Endpoint[]]> => {
      try {
        return [url, await this.dns.expand(parseSource(url))];
      } catch (error) {
        errors.push(error);
        return [url, this.#lastGood.get(url) ?? []];
      }
    };
    const found = new Map(await Promise.all(urls.map(expand)));
    const endpoints = [...found.values()].flat();
    if (round === this.#round && endpoints.length > 0) {
      this.#urls = urls;
      this.#lastGood = found;
      const { service, events } = this.pool;
      if (this.pool.update(endpoints)) {
        const bases = this.pool.replicas.map(({ endpoint }) => endpoint.base);
        events.emit({ type: 'replicas-changed', service, urls: bases });
      }
    }
    return errors;
  }

  #finish(round: symbol, errors: readonly unknown[]): void {
    if (round !== this.#round) return;
    const failedBefore = this.#error !== undefined;
    const error = (this.#error = errors.length > 0 ? withoutSecrets(errors[0]) : undefined);
    this.#round = undefined;
    this.#outdated = false;
    this.#after(this.interval, () =>
      ++this.#idleRounds > IDLE_ROUNDS ? this.close() : this.#start(),
    );
    for (const wake of this.#waiting) wake();
    if (!error) return;
    const { service, events, replicas } = this.pool;
    const kept = `${replicas.length} known replicas are kept`;
    if (!failedBefore) logger.warn(`${service} cannot be looked up (${error.message}); ${kept}`);
    events.emit({ type: 'lookup-failed', service, error });
  }

  #after(delay: number, action: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delay).unref();
  }
}
