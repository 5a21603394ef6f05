import { Controller, Get, NotFoundException, Param, Query } from '@nestjs/common';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import {
  createClient,
  Implements,
  Proxyable,
  remote,
  RestProxyModule,
  runWithHeaders,
  withOptions,
} from 'nestjs-rest-proxy';
import { openTelemetry } from 'nestjs-rest-proxy/otel';
import { RestProxyHealthIndicator } from 'nestjs-rest-proxy/terminus';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import {
  callerOf,
  EVERYWHERE,
  failureOf,
  place,
  PLATFORMS,
  rawServer,
  startApp,
} from '../support/apps.js';

@Proxyable('stock')
@Controller('stock')
abstract class StockApi {
  @Get(':id') find(@Param('id') id: number, @Query('key') key?: string): Promise<any> {
    return remote();
  }
}

@Implements(StockApi)
class StockController {
  async find(id: number) {
    if (id === 0) throw new NotFoundException();
    trace.getTracer('callee').startSpan('work').end();
    return { id };
  }
}

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const spans = () => exporter.getFinishedSpans().filter(({ kind }) => kind === SpanKind.CLIENT);
beforeEach(() => exporter.reset());

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

async function serving(handle?) {
  const server = await rawServer(handle);
  onTestFinished(async () => void (await server.close()));
  return server;
}

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  const placement = where.placement === 'remote' ? 'remote' : 'local';
  async function system(options) {
    const placed = await place(where, StockApi, { controllers: [StockController], options });
    onTestFinished(placed.close);
    return placed;
  }

  it('gives a client span and a duration for each call, by route template', async () => {
    const reader = new Reader();
    const { client } = await system({
      telemetry: openTelemetry({ meterProvider: new MeterProvider({ readers: [reader] }) }),
    });
    const parent = await trace.getTracer('test').startActiveSpan('parent', async (span) => {
      await client.find(1, 'hunter2');
      await client.find(2);
      await failureOf(client.find(0));
      return span.spanContext();
    });

    const [found, , missing] = spans();
    expect([found.name, found.parentSpanContext?.spanId, found.status.code]).toEqual([
      'GET /stock/:id',
      parent.spanId,
      SpanStatusCode.UNSET,
    ]);
    expect(found.attributes).toMatchObject({
      'http.request.method': 'GET',
      'http.response.status_code': 200,
      'url.template': '/stock/:id',
      'url.full': expect.stringMatching(/\/stock\/1\?key=REDACTED$/),
      'server.address': placement === 'local' ? 'stock' : '127.0.0.1',
      'rest_proxy.method': 'StockApi.find',
      'rest_proxy.placement': placement,
    });
    expect([missing.status.code, missing.attributes['error.type']]).toEqual([
      SpanStatusCode.ERROR,
      '404',
    ]);
    if (placement === 'local') {
      const work = exporter.getFinishedSpans().find(({ name }) => name === 'work');
      expect(work?.parentSpanContext?.spanId).toBe(found.spanContext().spanId);
    }

    const [metric] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
    expect(metric.descriptor).toMatchObject({ name: 'http.client.request.duration', unit: 's' });
    const series = metric.dataPoints.map(({ attributes, value }: any) => [
      attributes['http.response.status_code'],
      value.count,
    ]);
    expect(series).toEqual([
      [200, 2],
      [404, 1],
    ]);
  });

  it('logs each call only when asked to, with secrets masked', async () => {
    const { client, logs } = await system({
      headers: { authorization: 'hunter2', 'x-own-key': 'hunter2' },
    });
    const lines = () => logs.filter((line) => line.startsWith('debug'));
    await client.find(1);
    expect(lines()).toEqual([]);
    await withOptions<any>(client, { debug: true }).find(1, 'hunter2');
    expect(lines()).toEqual([
      expect.stringMatching(
        /^debug StockApi.find GET \S*\/stock\/1\?key=\*\*\* (\(local\) )?-> 200 in [\d.]+ ms, attempt 1 .*"authorization":"\*\*\*"/,
      ),
    ]);
    expect(logs.join()).not.toContain('hunter2');
  });
});

describe('OpenTelemetry over the network', () => {
  it('gives each attempt a span, sends its context, and continues an inbound trace', async () => {
    const server = await serving((_request, response) =>
      response.writeHead(server.requests.length === 1 ? 503 : 204).end(),
    );
    const traceId = '1'.repeat(32);
    await runWithHeaders({ traceparent: `00-${traceId}-${'2'.repeat(16)}-01` }, () =>
      createClient(StockApi, { url: server.url, telemetry: openTelemetry() }).find(1),
    );
    expect(server.requests.map(({ headers }) => headers.traceparent)).toEqual(
      spans().map((span) => `00-${traceId}-${span.spanContext().spanId}-01`),
    );
    expect(spans().map(({ attributes }) => attributes['http.request.resend_count'])).toEqual([
      undefined,
      1,
    ]);
  });

  it('sends no trace context with propagate: false', async () => {
    const server = await serving((_request, response) => response.writeHead(204).end());
    await createClient(StockApi, {
      url: server.url,
      telemetry: openTelemetry(),
      propagate: false,
    }).find(1);
    expect(spans()).toHaveLength(1);
    expect(server.requests[0].headers).not.toHaveProperty('traceparent');
  });

  it('names the kind of failure, and takes a cancellation for none', async () => {
    const controller = new AbortController();
    const silent = await serving((request) => request.url === '/stock/2' && controller.abort());
    const closed = await serving();
    await closed.close();
    const client = (url, more = {}) =>
      createClient(StockApi, { url, retry: false, telemetry: openTelemetry(), ...more });
    await failureOf(client(closed.url).find(1));
    await failureOf(client(silent.url, { timeout: 20 }).find(1));
    await failureOf(withOptions(client(silent.url), { signal: controller.signal }).find(2));
    await expect
      .poll(() => spans().map(({ attributes }) => attributes['error.type']))
      .toEqual(['ECONNREFUSED', 'ServiceTimeoutException', undefined]);
  });
});

describe.each(PLATFORMS)('the health indicator on %s', (platform) => {
  @Controller('health')
  class HealthController {
    constructor(
      private readonly health: HealthCheckService,
      private readonly services: RestProxyHealthIndicator,
    ) {}
    @Get() check(@Query('timeout') timeout = '20s') {
      return this.health.check([
        () => this.services.pingCheck('stock', { timeout: timeout as any }),
      ]);
    }
  }

  async function front(options, ...controllers) {
    const started = await startApp({
      platform,
      imports: [TerminusModule, RestProxyModule.forRoot(options)],
      controllers: [HealthController, ...controllers],
      providers: [RestProxyHealthIndicator, callerOf(StockApi)],
    });
    onTestFinished(started.close);
    const health = async (query = '') => {
      const response = await fetch(`${started.url}/health${query}`);
      return [response.status, (await response.json()).details.stock];
    };
    return { ...started, health };
  }

  it('is up for a local service, with no request', async () => {
    const { health, app } = await front({}, StockController);
    expect(await health()).toEqual([200, { status: 'up', placement: 'local' }]);
    await expect(app.get(RestProxyHealthIndicator).pingCheck('stok')).rejects.toThrow(
      'did you mean "stock"?',
    );
  });

  it('throws for a wrong configuration, and does not call that down', async () => {
    const { app } = await startApp({
      platform,
      imports: [TerminusModule, RestProxyModule.forRoot({ contracts: [StockApi] })],
      providers: [RestProxyHealthIndicator],
    });
    onTestFinished(() => app.close());
    await expect(app.get(RestProxyHealthIndicator).pingCheck('stock')).rejects.toThrow(
      'REST_PROXY_STOCK_URL',
    );
  });

  it("follows a remote service's own answer, asked with that service's options", async () => {
    let status: number | undefined = 200;
    const server = await serving(
      (_request, response) =>
        status && response.writeHead(status, { 'content-type': 'text/html' }).end('<p>ok</p>'),
    );
    const { health } = await front({
      services: { stock: { url: server.url, globalPrefix: 'api', headers: { 'x-key': 'k' } } },
    });
    expect(await health()).toEqual([200, { status: 'up', placement: 'remote' }]);
    expect(server.requests).toMatchObject([{ url: '/api/health', headers: { 'x-key': 'k' } }]);
    const down = (reason) => [503, { status: 'down', placement: 'remote', reason }];
    status = 500;
    expect(await health()).toEqual(down('status 500'));
    status = undefined;
    expect(await health('?timeout=30ms')).toEqual(down('ServiceTimeoutException'));
    await server.close();
    expect(await health()).toEqual(down('ServiceUnreachableException'));
  });
});
