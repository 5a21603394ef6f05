import { codedError } from '../../call/errors/network-error.js';
import { safeUrl } from '../../call/exchange.js';
import { isolate } from '../../call/context/isolate.js';
import { RestProxyConfigError } from '../../contract/config.error.js';
import type { ServiceUrl } from '../../options/address-options.js';
import { Dns } from './dns.js';
import { parseSource, type Endpoint } from './endpoint.js';

/** After this many refreshes without a call, refreshing stops until the next call. */
const IDLE_ROUNDS = 12;

/** A lookup that takes longer counts as failed, so that one that hangs is not the last. */
const LOOKUP_TIMEOUT = 10_000;

export interface DiscoverySettings {
  /** The URLs to use until `lookUp`, if there is one, gives others. */
  readonly url: ServiceUrl | undefined;
  readonly lookUp: (() => Promise<ServiceUrl | undefined>) | undefined;
  readonly dnsServers: readonly string[] | undefined;
  readonly interval: number;
  /** Those that have a timer or a lookup running, for the app to close. */
  readonly awake: Set<Discovery>;
  readonly onFound: (endpoints: readonly Endpoint[]) => void;
  readonly onFailure: (error: Error, first: boolean) => void;
}

/** Keeps only the code and a cleaned message: a registry client's error may hold its token. */
function withoutSecrets(error: unknown): Error {
  if (error instanceof RestProxyConfigError) return error;
  const { code, message = error } = (error ?? {}) as { code?: unknown; message?: unknown };
  const text = String(message).replace(/\w:\/\/\S+/g, safeUrl);
  return codedError(typeof code === 'string' ? code : 'ENOTFOUND', text);
}

/** Keeps a service's list of endpoints fresh for as long as calls are made to it. */
export class Discovery {
  /** Why the latest round failed, if it did. */
  error: Error | undefined;
  /** The list has not been fetched yet, or refreshing had stopped, so a call should wait for it. */
  outdated = true;
  readonly #dns: Dns;
  readonly #waiting = new Set<() => void>();
  #urls: readonly string[];
  #lastGood = new Map<string, readonly Endpoint[]>();
  #rounds = 0;
  #idleRounds = 0;
  /** The round that is running. One that finds another value here has been given up. */
  #round: number | undefined;
  /** For the next round, or for the end of the running one. */
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly settings: DiscoverySettings) {
    this.#dns = new Dns(settings.dnsServers);
    this.#urls = [settings.url ?? []].flat();
  }

  /** Records that a call was made, which keeps the refreshes going. */
  touch(): void {
    this.#idleRounds = 0;
  }

  /** Starts a round unless one is running, and calls `wake` at its end. */
  refresh(wake: () => void): () => void {
    this.#waiting.add(wake);
    // A round is shared, so it must not run in the async context of the request that started it.
    if (this.#round === undefined) isolate(() => this.#start());
    return () => this.#waiting.delete(wake);
  }

  /** Goes to sleep until the next `refresh`. */
  close(): void {
    clearTimeout(this.#timer);
    this.#dns.cancel();
    this.#round = undefined;
    this.outdated = true;
    this.settings.awake.delete(this);
    for (const wake of this.#waiting) wake();
  }

  #start(): void {
    const round = (this.#round = ++this.#rounds);
    this.settings.awake.add(this);
    const late = `no answer within ${LOOKUP_TIMEOUT} ms`;
    this.#after(LOOKUP_TIMEOUT, () => this.#finish(round, [codedError('ETIMEOUT', late)]));
    void this.#find(round).then((errors) => this.#finish(round, errors));
  }

  /** Looks up all endpoints and returns the errors. A URL that fails keeps its last endpoints. */
  async #find(round: number): Promise<unknown[]> {
    const { lookUp, onFound } = this.settings;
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
        return [url, await this.#dns.expand(parseSource(url))];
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
      onFound(endpoints);
    }
    return errors;
  }

  #finish(round: number, errors: readonly unknown[]): void {
    if (round !== this.#round) return;
    const first = this.error === undefined;
    this.#round = undefined;
    this.outdated = false;
    this.error = errors.length > 0 ? withoutSecrets(errors[0]) : undefined;
    this.#after(this.settings.interval, () =>
      ++this.#idleRounds > IDLE_ROUNDS ? this.close() : this.#start(),
    );
    for (const wake of this.#waiting) wake();
    if (this.error) this.settings.onFailure(this.error, first);
  }

  #after(delay: number, action: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delay).unref();
  }
}
