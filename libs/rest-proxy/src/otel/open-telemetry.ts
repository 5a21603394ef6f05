import {
  context,
  createContextKey,
  isSpanContextValid,
  metrics,
  propagation,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Histogram,
  type MeterProvider,
  type Span,
  type TracerProvider,
} from '@opentelemetry/api';
import { calleeScope } from '../call/context/isolate.js';
import { ServiceTimeoutException } from '../call/errors/exceptions.js';
import type { ClientInterceptor, ProxyRequest } from '../call/exchange.js';
import { maskUrl } from '../call/mask.js';

/** Where `openTelemetry()` records, for an app that does not register its providers globally. */
export interface OpenTelemetryOptions {
  /** Default: the global one. */
  tracerProvider?: TracerProvider;
  /** Default: the global one. */
  meterProvider?: MeterProvider;
}

const SCOPE = 'nestjs-rest-proxy';

/** In seconds, as the HTTP semantic conventions advise. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** The SDK's key that stops the `http` and `undici` instrumentations from adding a second span. */
const SUPPRESS_TRACING = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** What spans and metrics share. Each has few values, so that a metric has few series. */
function attributesOf({ method, url, headers, call }: ProxyRequest): Attributes {
  const { protocol, hostname, port } = new URL(url);
  const inProcess = call.placement === 'local' && hostname.endsWith('.invalid');
  // With discovery the URL holds a replica's address, and the header the service's name.
  const host = headers.host?.replace(/:\d+$/, '') ?? hostname;
  return {
    'http.request.method': method,
    'url.template': call.route,
    'server.address': inProcess ? call.service : host.replace(/^\[|\]$/g, ''),
    ...(!inProcess && { 'server.port': Number(port || (protocol === 'https:' ? 443 : 80)) }),
    'rest_proxy.service': call.service,
    'rest_proxy.method': `${call.contract}.${call.method}`,
    'rest_proxy.placement': call.placement,
  };
}

/** An app with no server instrumentation still continues the trace that it was called in. */
function parentOf({ headers }: ProxyRequest): Context {
  const active = context.active();
  return trace.getSpanContext(active) ? active : propagation.extract(active, headers);
}

function withTraceContext(request: ProxyRequest, span: Span, spanContext: Context): ProxyRequest {
  if (request.call.options.propagate === false || !isSpanContextValid(span.spanContext()))
    return request;
  const headers = { ...request.headers };
  propagation.inject(spanContext, headers);
  // With no global propagator, the W3C header is still ours to send.
  const { traceId, spanId, traceFlags } = span.spanContext();
  if (propagation.fields().length === 0)
    headers.traceparent = `00-${traceId}-${spanId}-0${traceFlags & 1}`;
  return { ...request, headers };
}

/** A call that its caller cancelled does not count as an error. */
function errorTypeOf(error: unknown, { cancellation }: ProxyRequest): string | undefined {
  if (cancellation?.cancelled && !(error instanceof ServiceTimeoutException)) return undefined;
  const code = (error as { cause?: { code?: unknown } } | undefined)?.cause?.code;
  return typeof code === 'string' ? code : error instanceof Error ? error.name : '_OTHER';
}

/** For the `telemetry` option: a client span and a duration for each attempt, local or remote. */
export function openTelemetry({
  tracerProvider,
  meterProvider,
}: OpenTelemetryOptions = {}): ClientInterceptor {
  calleeScope.enter = (headers, serve) =>
    context.with(propagation.extract(context.active(), headers), serve);
  // The SDK may be started after this runs, and the global meter provider is not a proxy.
  const histograms = new WeakMap<MeterProvider, Histogram>();
  function duration(): Histogram {
    const provider = meterProvider ?? metrics.getMeterProvider();
    if (!histograms.has(provider)) {
      const histogram = provider.getMeter(SCOPE).createHistogram('http.client.request.duration', {
        description: 'Duration of HTTP client requests.',
        unit: 's',
        advice: { explicitBucketBoundaries: BUCKETS },
      });
      histograms.set(provider, histogram);
    }
    return histograms.get(provider)!;
  }

  return {
    async intercept(request, next) {
      const { call } = request;
      const attributes = attributesOf(request);
      const parent = parentOf(request);
      const span = (tracerProvider ?? trace.getTracerProvider()).getTracer(SCOPE).startSpan(
        `${request.method} ${call.route}`,
        {
          kind: SpanKind.CLIENT,
          attributes: {
            ...attributes,
            'url.full': maskUrl(request.url, 'REDACTED'),
            ...(call.attempts > 0 && { 'http.request.resend_count': call.attempts }),
            ...(call.batchSize !== undefined && { 'rest_proxy.batch.size': call.batchSize }),
          },
        },
        parent,
      );
      const spanContext = trace.setSpan(parent, span);
      const started = performance.now();
      let errorType: string | undefined;
      try {
        const sent = withTraceContext(request, span, spanContext);
        const response = await context.with(spanContext.setValue(SUPPRESS_TRACING, true), () =>
          next(sent),
        );
        attributes['http.response.status_code'] = response.status;
        if (response.status >= 400) errorType = String(response.status);
        return response;
      } catch (error) {
        errorType = errorTypeOf(error, request);
        throw error;
      } finally {
        if (errorType) {
          attributes['error.type'] = errorType;
          span.setStatus({ code: SpanStatusCode.ERROR });
        }
        duration().record((performance.now() - started) / 1000, attributes, spanContext);
        span.setAttributes(attributes).end();
      }
    },
  };
}
