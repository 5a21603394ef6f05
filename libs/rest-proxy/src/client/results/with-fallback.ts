import { HttpException, type Type } from '@nestjs/common';
import { catchError, defer, isObservable, map, mergeMap, of, tap, type Observable } from 'rxjs';
import type { Binding } from '../../call/binding.js';
import { callInfo } from '../../call/errors/call-info.js';
import { InvalidResponseException } from '../../call/errors/exceptions.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { methodsOf } from '../../contract/metadata.js';
import { isAsyncIterable } from '../../protocol/kind-of.js';
import { thrownByCaller } from '../../steps/fallback.js';
import { leavable } from './result-shapes.js';
import type { Invoke, PerCall } from '../derived/per-call.js';

type Handler = (...args: unknown[]) => unknown;

/** Judges by the prototype, since a compiler may turn a class into a function, or a tracer wrap it. */
export function isFallbackClass(option: unknown): option is Type<object> {
  // Arrow, async and generator functions have no prototype that leads back to a constructor.
  if (typeof option !== 'function' || !Object.hasOwn(option.prototype ?? {}, 'constructor'))
    return false;
  const native = !Object.getOwnPropertyDescriptor(option, 'prototype')?.writable;
  return native || methodsOf(option.prototype as object).size > 0;
}

/** The fallback's function for a method: the one named `'Contract.method'`, else `method`. */
export function handlerIn(fallback: object, method: MethodDescriptor): Handler | undefined {
  if (typeof fallback === 'function') return fallback as Handler;
  const found: unknown = Reflect.get(fallback, method.label) ?? Reflect.get(fallback, method.name);
  // A class that extends the contract inherits its stubs.
  const inherited = found === method.declaration || found === Reflect.get({}, method.name);
  return typeof found === 'function' && !inherited ? (found as Handler) : undefined;
}

function showsOutage(error: unknown, { throws }: MethodDescriptor): error is HttpException {
  if (!(error instanceof HttpException) || !callInfo(error) || thrownByCaller.has(error))
    return false;
  if (error.getStatus() === 500) return !throws.some((type) => error instanceof type);
  return error.getStatus() > 500 && !(error instanceof InvalidResponseException);
}

/** Lets the `fallback` option answer during an outage. A stream that has begun is not replaced. */
export function withFallback(
  { service, method, options, runtime }: Binding,
  invoke: Invoke,
): Invoke {
  const { fallback } = options;
  if (!fallback) return invoke;
  const arity = Math.max(0, ...method.parameters.map(({ index }) => index + 1));

  async function recover(error: unknown, args: unknown[], perCall: PerCall): Promise<unknown> {
    if (perCall.signal?.aborted || !showsOutage(error, method)) throw error;
    const owner = isFallbackClass(fallback) ? await runtime.instantiate(fallback) : fallback;
    const handler = handlerIn(owner as object, method);
    if (!handler) throw error;
    const { contract, name } = method;
    runtime.events.emit({ type: 'fallback', service, contract, method: name, error });
    // The error has the same position however many optional arguments the caller left out.
    return handler.call(owner, ...Array.from({ length: arity }, (_, at) => args[at]), error);
  }

  const present = (body: unknown, error: unknown, { whole }: PerCall): unknown =>
    whole ? { body, status: (error as HttpException).getStatus(), headers: {} } : body;

  function observe(source: unknown, args: unknown[], perCall: PerCall): Observable<unknown> {
    return defer(() => {
      let begun = false;
      const replace = (error: unknown): Observable<unknown> => {
        if (begun) throw error;
        return defer(() => recover(error, args, perCall)).pipe(
          mergeMap((answer) => (isObservable(answer) ? answer : of(answer))),
          map((body) => present(body, error, perCall)),
        );
      };
      return (source as Observable<unknown>).pipe(
        tap(() => (begun = true)),
        catchError(replace),
      );
    });
  }

  async function* iterate(
    source: AsyncGenerator,
    args: unknown[],
    perCall: PerCall,
  ): AsyncGenerator {
    let begun = false;
    try {
      for await (const item of source) {
        begun = true;
        yield item;
      }
    } catch (error) {
      if (begun) throw error;
      yield* ((await recover(error, args, perCall)) ?? []) as AsyncIterable<unknown>;
    }
  }

  async function settle(result: unknown, args: unknown[], perCall: PerCall): Promise<unknown> {
    try {
      const value = await result;
      // An @Sse method may be declared to resolve to its Observable.
      return method.sse && isObservable(value) ? observe(value, args, perCall) : value;
    } catch (error) {
      return present(await recover(error, args, perCall), error, perCall);
    }
  }

  return (args, perCall) => {
    const result = invoke(args, perCall);
    if (method.shape === 'observable') return observe(result, args, perCall);
    if (!isAsyncIterable(result)) return settle(result, args, perCall);
    const values = result as AsyncGenerator;
    const leave = (): void => void values.return(undefined).catch(() => {});
    return leavable(iterate(values, args, perCall), leave);
  };
}
