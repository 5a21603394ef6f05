import { context, propagation, trace } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import { AggregationTemporality, MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { openTelemetry } from 'nestjs-rest-proxy/otel';
import { beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { serve } from '../network/servers.js';
import { TRANSPORTS } from '../wire/transports.js';
import { clientOf, installed, load, NEEDS } from './tools.js';

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

describe.skipIf(!installed)(`OpenTelemetry's instrumentations ${NEEDS}`, () => {
  const spans = new InMemorySpanExporter();
  const reader = new Reader({ aggregationTemporalitySelector: () => AggregationTemporality.DELTA });
  const meterProvider = new MeterProvider({ readers: [reader] });

  async function requestsCounted() {
    const { scopeMetrics } = (await reader.collect()).resourceMetrics;
    return scopeMetrics
      .flatMap(({ metrics }) => metrics)
      .filter(({ descriptor }) => descriptor.name === 'http.client.request.duration')
      .flatMap(({ dataPoints }) => dataPoints as any[])
      .reduce((sum, { value }) => sum + value.count, 0);
  }

  beforeAll(() => {
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
    const { HttpInstrumentation } = load('@opentelemetry/instrumentation-http');
    const { UndiciInstrumentation } = load('@opentelemetry/instrumentation-undici');
    // As docs/observability.md has it.
    const counted = () => isTracingSuppressed(context.active());
    for (const instrumentation of [
      new HttpInstrumentation({
        ignoreOutgoingRequestHook: counted,
        disableIncomingRequestInstrumentation: true,
      }),
      new UndiciInstrumentation({ ignoreRequestHook: counted }),
    ]) {
      instrumentation.setMeterProvider(meterProvider);
    }
    load('http');
  });
  beforeEach(async () => {
    spans.reset();
    await requestsCounted();
  });

  describe.each(TRANSPORTS)('on the $name transport', ({ create }) => {
    it('see the real address', async () => {
      const { url, port } = await serve();
      await clientOf(url, { transport: create() }).get('a');
      await vi.waitUntil(() => spans.getFinishedSpans().length > 0);
      expect(spans.getFinishedSpans().map(({ attributes }) => attributes)).toMatchObject([
        { 'server.address': '127.0.0.1', 'server.port': port, 'url.full': `${url}/things?q=a` },
      ]);
      expect(await requestsCounted()).toBe(1);
    });

    it('leave one span and one duration for each request beside openTelemetry()', async () => {
      const { url } = await serve();
      const telemetry = openTelemetry({ meterProvider });
      const client = clientOf(url, { transport: create(), telemetry, maxConnections: 1 });
      await Promise.all([client.get(), client.get(), client.get()]);
      expect(spans.getFinishedSpans().map(({ name }) => name)).toEqual(
        Array(3).fill('GET /things'),
      );
      expect(await requestsCounted()).toBe(3);
    });

    it('send each queued call with the trace and baggage of its own caller', async () => {
      const { url } = await serve(({ headers }, response) =>
        response.end(`${headers.baggage} ${headers.traceparent.split('-')[1]}`),
      );
      const client = clientOf(url, { transport: create(), maxConnections: 1 });
      const callAs = (value) => {
        const span = trace.getTracer('test').startSpan(value);
        const baggage = propagation.createBaggage({ user: { value } });
        const own = propagation.setBaggage(trace.setSpan(context.active(), span), baggage);
        return context.with(own, async () =>
          expect(await client.get()).toBe(`user=${value} ${span.spanContext().traceId}`),
        );
      };
      await Promise.all(['ann', 'bob', 'cy'].map(callAs));
    });
  });
});
