import type { Binding, Step } from '../call/binding.js';
import type { Next, ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { isRead, responseOf, type Outcome } from '../call/errors/outcome.js';
import type { ClientRuntime } from '../call/runtime.js';
import { answerOf } from '../contract/compile-result.js';
import { copyFor, isComparable, shareKeyOf, SharedRequest } from './shared-request.js';

/** The reads in flight to one service that later, equal reads may join. */
export class OpenReads {
  readonly byKey = new Map<string, SharedRequest<Outcome>>();
  /** Whether any method has `dedupe`. */
  wanted = false;

  /** Called as a write starts and ends, so that no read joins one that may be out of date. */
  readonly outdate = (): void => {
    if (this.byKey.size > 0) this.byKey.clear();
  };
}

export const openReadsOf = (runtime: ClientRuntime, service: string): OpenReads =>
  runtime.shared(`open reads ${service}`, () => new OpenReads());

export const isWrite = ({ method, options }: Binding): boolean =>
  !isRead(method.verb) || options.idempotent === false;

const hasFailed = (outcome: Outcome): boolean =>
  'error' in outcome || outcome.response.status >= 500;

/** Lets a read wait for an equal one that is in flight. */
export const dedupeStep: Step = (binding) => {
  const { service, method, options, runtime } = binding;
  // A stream can be read only once.
  const collected = ['value', 'bytes'].includes(answerOf(method));
  if (!options.dedupe || isWrite(binding) || !collected) return undefined;
  const reads = openReadsOf(runtime, service);
  reads.wanted = true;
  const shareKey = shareKeyOf(binding);
  const { contract, name } = method;

  function send(key: string, read: SharedRequest<Outcome>, first: ProxyRequest, next: Next): void {
    const close = (): void => void (reads.byKey.get(key) === read && reads.byKey.delete(key));
    const settle = (outcome: Outcome): void => {
      close();
      read.settle((each) => (each === first ? outcome : copyFor(each.call, outcome, first.call)));
    };
    reads.byKey.set(key, read);
    read.limit.on(close);
    next({ ...first, cancellation: read.limit }).then(
      (response) => settle({ response }),
      (error: unknown) => settle({ error }),
    );
  }

  async function share(request: ProxyRequest, next: Next, again = false): Promise<ProxyResponse> {
    const { url, headers, cancellation } = request;
    if (cancellation?.cancelled) throw cancellation.reason;
    const key = `${shareKey} ${url} ${JSON.stringify(headers)}`;
    const open = reads.byKey.get(key);
    const read = open ?? new SharedRequest<Outcome>();
    const joined = read.join(request);
    if (!open) send(key, read, request, next);
    else runtime.events.emit({ type: 'dedupe', service, contract, method: name });
    const outcome = await joined;
    // The callee was told the first caller's deadline, which must not fail those with more time.
    const cutShort = !again && hasFailed(outcome) && read.limit.cutsShort(cancellation);
    return cutShort ? share(request, next, true) : responseOf(outcome);
  }

  // An interceptor may have changed the verb or added a body.
  return (request, next) =>
    request.method === method.verb && request.body === undefined && isComparable(binding)
      ? share(request, next)
      : next(request);
};
