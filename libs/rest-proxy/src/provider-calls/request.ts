// The caller's side of a call that goes as a request: every remote one, and a local one with steps.
import { type Binding, newCall } from '../call/binding.js';
import { Cancellation } from '../call/cancellation.js';
import { inboundStorage } from '../call/context/call-context.js';
import { attribute } from '../call/errors/call-info.js';
import { InvalidArgumentError, ServiceUnreachableException } from '../call/errors/exceptions.js';
import { safeUrl, type Call, type ProxyResponse } from '../call/exchange.js';
import { callHeaders } from '../client/call-headers.js';
import { createChain } from '../client/chain.js';
import type { Invoke } from '../client/derived/per-call.js';
import { withFallback } from '../client/results/with-fallback.js';
import { follow } from '../client/signal.js';
import { USER_AGENT } from '../protocol/headers.js';
import {
  CALL_MEDIA_TYPE,
  isTooLarge,
  OUTCOME_HEADER,
  TOO_LARGE,
} from '../protocol/provider-call.js';
import type { ListMethod } from '../steps/batch.js';
import { openReadsOf } from '../steps/dedupe.js';
import type { ClassTable } from '../values/classes.js';
import { decode } from '../values/decode.js';
import { CARRIED } from '../values/refusal.js';
import { encode, encodeArguments } from '../values/walk.js';
import { refusedArgument, refusedResult } from './refusals.js';

const DEFAULT_HEADERS = { 'content-type': CALL_MEDIA_TYPE, 'user-agent': USER_AGENT };

/** The error for an answer that did not come from the route: a gateway's, or the app's own 404. */
function strayAnswer({ status }: ProxyResponse, { descriptor, service, url }: Call): Error {
  const where = `${service} at ${safeUrl(url ?? '')}`;
  if (status > 500)
    return new ServiceUnreachableException(
      `${descriptor.label}: cannot reach ${where} (${status})`,
    );
  return refusedResult(
    descriptor.label,
    `${where} did not accept the call (status ${status}); check that it has the same secret, ` +
      'that it runs a build in which the service is marked, and that the URL leads straight to it',
  );
}

/** Returns the method's result, or throws its error. */
export function readAnswer(response: ProxyResponse, call: Call, classes: ClassTable): unknown {
  const outcome = response.headers[OUTCOME_HEADER];
  if (outcome === undefined) throw strayAnswer(response, call);
  const { label } = call.descriptor;
  let value: unknown;
  try {
    value = decode(String(response.body), classes);
  } catch (error) {
    throw refusedResult(label, `its answer cannot be read, since ${(error as Error).message}`);
  }
  if (outcome === 'result') return value;
  throw outcome === 'thrown' ? value : refusedResult(label, String(value));
}

/** @param carried The line for `carry`, with its line break. */
export function bodyOf(call: Call, carried: string, classes: ClassTable): string {
  const body = encodeArguments(call.args, classes) + carried;
  if (isTooLarge(body)) throw new InvalidArgumentError(TOO_LARGE);
  return body;
}

/** @param list For a method with `batch`. */
export function requestCall(binding: Binding, classes: ClassTable, list?: ListMethod): Invoke {
  const { service, method, options, destination, runtime } = binding;
  const { carry } = options;
  const route = method.paths[0]!.source;
  const headers = callHeaders(DEFAULT_HEADERS, options);
  const send = createChain(binding, headers.complete, list);
  const { outdate } = openReadsOf(runtime, service);

  return withFallback(binding, async (args, perCall) => {
    const captured = carry && carry.capture();
    const call = newCall(binding, route, args, inboundStorage.getStore());
    const cancellation = perCall.signal && new Cancellation();
    const unfollow = cancellation && follow(perCall.signal!, cancellation);
    let response: ProxyResponse | undefined;
    runtime.inFlight++;
    outdate();
    try {
      let body: string;
      let carried: string;
      try {
        carried = carry ? `\n${encode(captured, classes, CARRIED)}` : '';
        body = bodyOf(call, carried, classes);
      } catch (error) {
        throw refusedArgument(method.label, error as Error);
      }
      const request = {
        method: 'POST',
        url: destination.base + route,
        headers: Object.assign(headers.start(call), perCall.headers),
        body,
        call,
        cancellation,
      };
      list?.register(request, carried);
      response = await send(request);
      return readAnswer(response, call, classes);
    } catch (error) {
      if (cancellation?.cancelled) throw cancellation.reason;
      const thrownByCallee = response?.headers[OUTCOME_HEADER] === 'thrown';
      throw attribute(error, call, new Error().stack, thrownByCallee ? Infinity : undefined);
    } finally {
      outdate();
      unfollow?.();
      if (--runtime.inFlight === 0) runtime.onIdle?.();
    }
  });
}
