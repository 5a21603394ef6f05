import { context, propagation, trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { openTelemetry } from 'nestjs-rest-proxy/otel';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { callerOf, moduleOf, startApp } from '../support/apps.js';

beforeAll(() => new NodeTracerProvider().register());
afterAll(() => [context, propagation, trace].forEach((api) => api.disable()));

class Invoices {
  async seen() {
    const { traceId, spanId } = trace.getActiveSpan()?.spanContext() ?? {};
    return { traceId, spanId, tenant: propagation.getActiveBaggage()?.getEntry('tenant')?.value };
  }
}

async function callInSpan(options, asIs = false) {
  const billing = moduleOf({ providers: [Invoices], exports: [Invoices] });
  Proxyable({ service: 'billing', asIs })(billing);
  const imports = [billing, RestProxyModule.forRoot(options)];
  const { app, close } = await startApp({
    platform: 'none',
    imports,
    providers: [callerOf(Invoices)],
  });
  const span = trace.getTracer('test').startSpan('caller');
  const baggage = propagation.createBaggage({ tenant: { value: 'acme' } });
  const active = propagation.setBaggage(trace.setSpan(context.active(), span), baggage);
  const seen = await context.with(active, () => app.get('Caller')[0].seen()).finally(close);
  const { traceId, spanId } = span.spanContext();
  return { seen, caller: { traceId, spanId, tenant: 'acme' } };
}

it.each([
  [{}, false],
  [{ timeout: '20s' }, false],
  [{}, true],
])("a local provider call stays in its caller's span, with %j and asIs %s", async (...given) => {
  const { seen, caller } = await callInSpan(...given);
  expect(seen).toEqual(caller);
});

it('starts no trace in the callee with propagate: false', async () => {
  expect((await callInSpan({ propagate: false })).seen.traceId).toBeUndefined();
});

it('puts a client span between them with the telemetry option', async () => {
  const { seen, caller } = await callInSpan({ telemetry: openTelemetry() });
  expect(seen).toEqual({ ...caller, spanId: expect.not.stringMatching(caller.spanId) });
});
