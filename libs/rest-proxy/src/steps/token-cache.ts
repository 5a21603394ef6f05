import { HttpException } from '@nestjs/common';
import { inboundStorage } from '../call/context/call-context.js';
import { ServiceTimeoutException, ServiceUnreachableException } from '../call/errors/exceptions.js';
import { wait } from '../call/wait.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import { A_TOKEN, isToken, type Token, type TokenProvider } from '../options/auth-options.js';

/** A token is renewed a tenth of its life early, and at most this many seconds. */
const LONGEST_MARGIN = 30;

/** One fetched token. Compare it by identity, since a provider may return the same text twice. */
export interface Credential {
  readonly header: string;
  readonly renewAt: number;
}

/** Why a fetch failed. Each call that waited for it makes an error of its own from this. */
type TokenFailure = (label: string) => Error;

/** Only the name, status and code: an HTTP client's error holds its request, secrets included. */
function summaryOf(error: unknown): string {
  if (!(error instanceof Error)) return 'no Error';
  const { code } = (error.cause ?? error) as { code?: unknown };
  const detail = error instanceof HttpException ? error.getStatus() : undefined;
  return [error.name, detail, typeof code === 'string' && code].filter(Boolean).join(' ');
}

/** One service's token: kept while it lasts, and fetched once however many calls need it. */
export class TokenCache {
  #current: Credential | undefined;
  #fetching: Promise<Credential | TokenFailure> | undefined;

  constructor(
    private readonly provider: TokenProvider,
    private readonly service: string,
  ) {}

  get current(): Credential | undefined {
    return this.#current && Date.now() < this.#current.renewAt ? this.#current : undefined;
  }

  /** Forgets a token that was refused, unless another call has replaced it already. */
  discard(refused: Credential): void {
    if (this.#current === refused) this.#current = undefined;
  }

  /** @param limit After this many milliseconds the provider is given up on, and may be asked again. */
  fetch(limit: number): Promise<Credential | TokenFailure> {
    return (this.#fetching ??= this.#fetchWithin(limit));
  }

  async #fetchWithin(limit: number): Promise<Credential | TokenFailure> {
    const late: TokenFailure = (label) =>
      new ServiceTimeoutException(
        `${label}: the token provider gave no token within ${limit} ms; if it calls a client, ` +
          'give that one auth: false',
      );
    const asking = this.#ask();
    const inTime = await wait(limit, undefined, (wake) => void asking.then(wake));
    const outcome = inTime ? await asking : late;
    this.#fetching = undefined;
    if (typeof outcome !== 'function') this.#current = outcome;
    return outcome;
  }

  async #ask(): Promise<Credential | TokenFailure> {
    // Lets `fetch` set `#fetching` first, in case the provider calls a client that uses this cache.
    await undefined;
    const askedAt = Date.now();
    let given: Token;
    try {
      // The token serves everybody, so the first caller's headers and deadline must not shape it.
      given = await inboundStorage.run(undefined as never, this.provider, this.service);
    } catch (error) {
      const problem = `the token provider failed (${summaryOf(error)}); log the error there for details`;
      return (label) => new ServiceUnreachableException(`${label}: ${problem}`);
    }
    const { token, expiresInSeconds } =
      typeof given === 'string' ? { token: given } : (given ?? {});
    const life = Number(expiresInSeconds ?? Infinity);
    if (!isToken(token) || !(life >= 0)) {
      const problem = `the token provider must return ${A_TOKEN}, or { token, expiresInSeconds }`;
      return (label) => new RestProxyConfigError([`${label}: ${problem}`]);
    }
    const renewAt = askedAt + (life - Math.min(life / 10, LONGEST_MARGIN)) * 1000;
    return { header: `Bearer ${token}`, renewAt };
  }
}
