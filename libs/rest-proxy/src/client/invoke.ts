import { finished, type Readable } from 'node:stream';
import { type Binding, newCall } from '../call/binding.js';
import { attribute } from '../call/errors/call-info.js';
import { Cancellation } from '../call/cancellation.js';
import type { ProxyRequest } from '../call/exchange.js';
import { IDEMPOTENCY_KEY } from '../call/errors/outcome.js';
import { hasManyValues } from '../contract/compile-result.js';
import { uploadFieldOf } from '../nest/patches/upload-field.js';
import { ITEM_HEADER } from '../protocol/headers.js';
import { isAsyncIterable } from '../protocol/kind-of.js';
import type { ListMethod } from '../steps/batch.js';
import { isWrite, openReadsOf } from '../steps/dedupe.js';
import { sendsKey } from '../steps/idempotency-key.js';
import { createDecoder, isSuccess } from '../wire/response/decode.js';
import { createEncoder } from '../wire/request/encode.js';
import { OutgoingBody, readyToSend } from '../wire/request/outgoing-body.js';
import { decompress } from '../wire/response/receive-body.js';
import { openStream } from '../wire/response/receive-stream.js';
import { callHeaders } from './call-headers.js';
import { createChain } from './chain.js';
import type { ItemResponse } from './batch/list-items.js';
import { OpenStreams } from './results/open-streams.js';
import { inShapeOf, leavable, type Run } from './results/result-shapes.js';
import { follow } from './signal.js';
import type { Invoke } from './derived/per-call.js';
import { withFallback } from './results/with-fallback.js';

/** One call from start to end: arguments, request, chain, response, result. */
function createRun(binding: Binding, list: ListMethod | undefined): Run {
  const { service, method, options, mount, destination, runtime } = binding;
  const unnamed = method.parameters.some(({ role, key }) => role.startsWith('file') && !key);
  const uploadField = unnamed ? uploadFieldOf(method.declaration) : undefined;
  const encoder = createEncoder(method, options, mount, uploadField);
  const decoder = createDecoder(method, options);
  const headers = callHeaders(encoder.defaultHeaders, options);
  const send = createChain(binding, headers.complete, list);
  const itemDecoder = list && createDecoder(method, { ...options, unwrap: false });
  const outdateReads = isWrite(binding) ? openReadsOf(runtime, service).outdate : undefined;
  const many = hasManyValues(method);
  const keyed = sendsKey(binding);
  const route = mount.prefix + method.paths[0]!.source || '/';

  return async (args, perCall, inbound, cancellation, origin) => {
    const { signal, whole } = perCall;
    const call = newCall(binding, route, args, inbound, decoder.streaming, perCall.parts);
    const unfollow = signal && follow(signal, (cancellation ??= new Cancellation()));
    let upload: OutgoingBody | undefined;
    let download: Readable | undefined;
    runtime.inFlight++;
    outdateReads?.();
    try {
      const started = headers.start(call);
      if (perCall.headers) Object.assign(started, perCall.headers);
      if (keyed && perCall.idempotencyKey) started[IDEMPOTENCY_KEY] = perCall.idempotencyKey;
      const request = encoder.encode(call, destination.base, started, cancellation);
      if (request.body instanceof OutgoingBody) await readyToSend(request, (upload = request.body));
      list?.register(request);
      let response = await send(request);
      if (call.streaming) {
        // Capture the stack now: when the stream fails later, the caller's frames are gone.
        origin ??= new Error();
        response = isSuccess(response)
          ? ({ body: download } = openStream(response, call))
          : await decompress(response, call);
        if (download) runtime.shared(OpenStreams, () => new OpenStreams()).keep(download, request);
      }
      const reader = itemDecoder && response.headers[ITEM_HEADER] ? itemDecoder : decoder;
      let body =
        (list && (response as ItemResponse).item) ?? reader.decode(response, request, whole);
      if (body instanceof Promise) body = await body;
      if (download && many && isAsyncIterable(body))
        body = attributed(body as AsyncGenerator, request, download, origin!);
      return whole ? { body, status: response.status, headers: response.headers } : body;
    } catch (error) {
      download?.destroy();
      // Do not change the reason: it is the caller's object, and other calls may share it.
      if (cancellation?.cancelled) throw cancellation.reason;
      // V8 adds the frames of whoever awaits the call, so the stack is captured only on failure.
      throw attribute(upload?.failure?.error ?? error, call, (origin ?? new Error()).stack);
    } finally {
      outdateReads?.();
      if (download && outdateReads) finished(download, outdateReads);
      if (download) releaseAfter(download, upload, unfollow);
      else {
        upload?.destroy();
        unfollow?.();
      }
      if (--runtime.inFlight === 0) runtime.onIdle?.();
    }
  };
}

/** A call whose answer is a stream lasts until that has ended. */
function releaseAfter(download: Readable, upload?: Readable, unfollow?: () => void): void {
  finished(download, () => {
    upload?.destroy();
    unfollow?.();
  });
}

/** Wraps a stream's values, so that its errors get the call's details and stack too. */
function attributed(
  values: AsyncGenerator,
  { call, cancellation }: ProxyRequest,
  download: Readable,
  origin: Error,
): AsyncIterableIterator<unknown> {
  async function* each(): AsyncGenerator {
    try {
      for await (const value of values) {
        if (cancellation?.cancelled) throw cancellation.reason;
        yield value;
      }
    } catch (error) {
      throw cancellation?.cancelled ? cancellation.reason : attribute(error, call, origin.stack);
    }
  }
  return leavable(each(), () => download.destroy());
}

/** @param list For a method with `batch`. */
export function createInvoke(binding: Binding, list?: ListMethod): Invoke {
  const invoke = withFallback(binding, inShapeOf(binding.method, createRun(binding, list)));
  if (!list) return invoke;
  // An item of a list has no status and no headers of its own.
  const alone = createInvoke({ ...binding, options: { ...binding.options, batch: false } });
  return (args, perCall) => (perCall.whole ? alone : invoke)(args, perCall);
}
