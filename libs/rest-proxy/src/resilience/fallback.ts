import { HttpException, type Type } from '@nestjs/common';
import { catchError, defer, isObservable, mergeMap, of, tap, throwError } from 'rxjs';
import type { Observable } from 'rxjs';
import type { Binding, Step } from '../client/binding.js';
import { callInfo } from '../client/call-info.js';
import type { Invoke, Variant } from '../client/invoke.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { InvalidResponseException } from '../wire/exceptions.js';
import { BulkheadFullException, CircuitOpenException } from './exceptions.js';
import { isNetworkFailure } from './outcome.js';

type Handler = (...args: unknown[]) => unknown;

/** Errors that an interceptor or a transport threw. Their status says nothing about the callee. */
const foreign = new WeakSet<Error>();

export const isFallbackClass = (option: unknown): option is Type<object> =>
  typeof option === 'function' && /^class\b/.test(Function.prototype.toString.call(option));

/** The fallback's function for a method: the one named `'Contract.method'`, else `method`. */
export function handlerIn(fallback: object, method: MethodDescriptor): Handler | undefined {
  if (typeof fallback === 'function') return fallback as Handler;
  const found: unknown = Reflect.get(fallback, method.label) ?? Reflect.get(fallback, method.name);
  // A class that extends the contract inherits its stubs.
  const inherited = found === method.declaration || found === Reflect.get({}, method.name);
  return typeof found === 'function' && !inherited ? (found as Handler) : undefined;
}

const isOurs = (error: unknown): boolean =>
  isNetworkFailure(error) ||
  error instanceof CircuitOpenException ||
  error instanceof BulkheadFullException;

function isOutage(error: unknown, { throws }: MethodDescriptor): error is HttpException {
  if (!(error instanceof HttpException) || !callInfo(error) || foreign.has(error)) return false;
  if (error.getStatus() === 500) return !throws.some((type) => error instanceof type);
  return error.getStatus() > 500 && !(error instanceof InvalidResponseException);
}

/** Tells the fallback, which works on values further out, which errors are not the callee's. */
export const fallbackStep: Step = ({ options }) => {
  if (!options.fallback) return undefined;
  return async (request, next) => {
    try {
      return await next(request);
    } catch (error) {
      if (error instanceof HttpException && !isOurs(error)) foreign.add(error);
      throw error;
    }
  };
};

const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value;

/** Lets the `fallback` option answer during an outage. A stream that has begun is not replaced. */
export function withFallback(
  { service, method, options, runtime }: Binding,
  invoke: Invoke,
): Invoke {
  const { fallback } = options;
  if (!fallback) return invoke;
  const arity = Math.max(0, ...method.parameters.map(({ index }) => index + 1));

  async function recover(error: unknown, args: unknown[], variant: Variant): Promise<unknown> {
    if (variant.signal?.aborted || !isOutage(error, method)) throw error;
    const owner = isFallbackClass(fallback) ? await runtime.instantiate(fallback) : fallback;
    const handler = handlerIn(owner as object, method);
    if (!handler) throw error;
    const { contract, name } = method;
    runtime.events.emit({ type: 'fallback', service, contract, method: name, error });
    // The error has the same position however many optional arguments the caller left out.
    return handler.call(owner, ...Array.from({ length: arity }, (_, at) => args[at]), error);
  }

  const present = (body: unknown, error: unknown, { whole }: Variant): unknown =>
    whole ? { body, status: (error as HttpException).getStatus(), headers: {} } : body;

  function observe(args: unknown[], variant: Variant): Observable<unknown> {
    const source = invoke(args, variant) as Observable<unknown>;
    const replace = (error: unknown): Observable<unknown> =>
      defer(() => recover(error, args, variant)).pipe(
        mergeMap((answer) => (isObservable(answer) ? answer : of(answer))),
        mergeMap((body) => of(present(body, error, variant))),
      );
    return defer(() => {
      let begun = false;
      return source.pipe(
        tap(() => (begun = true)),
        catchError((error: unknown) => (begun ? throwError(() => error) : replace(error))),
      );
    });
  }

  async function* iterate(
    source: AsyncIterable<unknown>,
    args: unknown[],
    variant: Variant,
  ): AsyncGenerator<unknown> {
    let begun = false;
    try {
      for await (const item of source) {
        begun = true;
        yield item;
      }
    } catch (error) {
      if (begun) throw error;
      yield* (await recover(error, args, variant)) as AsyncIterable<unknown>;
    }
  }

  async function settle(result: unknown, args: unknown[], variant: Variant): Promise<unknown> {
    try {
      return await result;
    } catch (error) {
      return present(await recover(error, args, variant), error, variant);
    }
  }

  if (method.shape === 'observable') return observe;
  return (args, variant) => {
    const result = invoke(args, variant);
    return isAsyncIterable(result) ? iterate(result, args, variant) : settle(result, args, variant);
  };
}
