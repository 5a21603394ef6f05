import type { Step } from '../call/binding.js';
import { CircuitOpenException } from '../call/errors/exceptions.js';
import type { CircuitState } from '../call/events.js';
import { healthByError, healthByResponse, type Health } from '../call/errors/outcome.js';
import { logger } from '../log/logger.js';
import { milliseconds } from '../options/duration.js';

/** Takes the outcome of a call, and says whether the circuit should open. */
type Counter = (failed: boolean) => boolean;

function inARow(limit: number): Counter {
  let failures = 0;
  return (failed) => (failures = failed ? failures + 1 : 0) >= limit;
}

/** Opens on a failure, when more than `rate` of a full window of the latest calls have failed. */
function amongLatest(size: number, rate: number): Counter {
  const latest = new Uint8Array(size);
  let calls = 0;
  let failures = 0;
  return (failed) => {
    const oldest = calls++ % size;
    failures += Number(failed) - latest[oldest]!;
    latest[oldest] = Number(failed);
    return failed && calls >= size && failures > rate * size;
  };
}

class Circuit {
  #state: CircuitState = 'closed';
  /** Goes up with each change of state, so that calls that began before it are not counted. */
  #generation = 0;
  #counter: Counter;
  #openedAt = 0;
  #probing = false;

  constructor(
    private readonly newCounter: () => Counter,
    private readonly halfOpenAfter: number,
    private readonly onChange: (state: CircuitState) => void,
  ) {
    this.#counter = newCounter();
  }

  /** Returns the value to pass to `record`, or `undefined` if the call is refused. */
  tryAcquire(): number | undefined {
    if (this.#state === 'closed') return this.#generation;
    if (this.#state === 'open' && performance.now() - this.#openedAt >= this.halfOpenAfter)
      this.#become('half-open');
    if (this.#state === 'open' || this.#probing) return undefined;
    this.#probing = true;
    return this.#generation;
  }

  record(generation: number, health: Health): void {
    if (generation !== this.#generation) return;
    this.#probing = false;
    if (health === 'unknown') return;
    if (this.#state === 'half-open') this.#become(health === 'healthy' ? 'closed' : 'open');
    else if (this.#counter(health !== 'healthy')) this.#become('open');
  }

  #become(state: CircuitState): void {
    this.#state = state;
    this.#generation++;
    if (state === 'open') this.#openedAt = performance.now();
    if (state === 'closed') this.#counter = this.newCounter();
    this.onChange(state);
  }
}

/** Refuses calls to a service that keeps failing. It counts calls, not attempts. */
export const circuitBreakerStep: Step = ({ service, method, options, placement, runtime }) => {
  const { circuitBreaker: given } = options;
  if (placement !== 'remote' || !given) return undefined;
  const settings = given === true ? {} : given;
  const { failures = 5, failureRate, window = 20, halfOpenAfter = 10_000 } = settings;
  const pause = milliseconds(halfOpenAfter);

  const newCounter = (): Counter =>
    failureRate === undefined ? inARow(failures) : amongLatest(window, failureRate);
  const announce = (state: CircuitState): void => {
    if (state === 'open') logger.warn(`${service} keeps failing; no calls for ${pause} ms`);
    if (state === 'closed') logger.log(`${service} answers again; its circuit is closed`);
    runtime.events.emit({ type: 'circuit', service, state });
  };
  const circuit = runtime.shared(
    `circuit ${failures} ${failureRate} ${window} ${pause} ${service}`,
    () => new Circuit(newCounter, pause, announce),
  );

  return async (request, next) => {
    const generation = circuit.tryAcquire();
    if (generation === undefined) {
      throw new CircuitOpenException(
        `${method.label}: not sent, because ${service} keeps failing and its circuit is open`,
      );
    }
    try {
      const response = await next(request);
      circuit.record(generation, healthByResponse(response, request));
      return response;
    } catch (error) {
      circuit.record(generation, healthByError(error, request));
      throw error;
    }
  };
};
