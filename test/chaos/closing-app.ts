// A Nest app, as a process of its own, whose one route makes local and remote calls.
import 'reflect-metadata';
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Controller,
  Get,
  Inject,
  Module,
  Param,
  Query,
  type MiddlewareConsumer,
  type NestModule,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Implements, Proxyable, remote, RestProxyModule } from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { pinoHttp } from 'pino-http';
import { ItemApi } from './item.api.js';
import type { TransportName } from './stage.js';

export interface ClosingAppSettings {
  platform: 'express' | 'fastify';
  transport: TransportName;
  itemUrl: string;
  shutdownTimeout: number;
  /** The file in which it notes each request that it takes on. */
  ledger: string;
}

const settings: ClosingAppSettings = JSON.parse(process.argv[2]!);

@Proxyable('stock-service')
@Controller('stock')
abstract class StockApi {
  @Get(':id')
  find(@Param('id') id: string): Promise<{ id: string }> {
    return remote(id);
  }
}

@Implements(StockApi)
class StockController implements StockApi {
  async find(id: string): Promise<{ id: string }> {
    await sleep(20);
    return { id };
  }
}

@Controller('orders')
class OrderController {
  constructor(
    @Inject(StockApi) private readonly stock: StockApi,
    @Inject(ItemApi) private readonly items: ItemApi,
  ) {}

  /** Wherever the signal finds a request, it may have calls of both kinds still to make. */
  @Get(':id')
  async find(@Param('id') id: string, @Query('fault') fault?: string): Promise<object> {
    appendFileSync(settings.ledger, `${id}\n`);
    await this.stock.find(id);
    const item = await this.items.find(Number(id), fault);
    return { ...item, ...(await this.stock.find(id)) };
  }
}

@Module({
  imports: [
    RestProxyModule.forRoot({
      transport: settings.transport === 'undici' ? undiciTransport() : undefined,
      shutdownTimeout: settings.shutdownTimeout,
      services: { 'item-service': settings.itemUrl },
    }),
  ],
  controllers: [StockController, OrderController],
})
class AppModule implements NestModule {
  configure(consumer: MiddlewareConsumer): void {
    consumer.apply(pinoHttp({ level: 'warn' })).forRoutes(StockController, OrderController);
  }
}

const adapter =
  settings.platform === 'fastify'
    ? new (await import('@nestjs/platform-fastify')).FastifyAdapter()
    : new (await import('@nestjs/platform-express')).ExpressAdapter();
const app = await NestFactory.create(AppModule, adapter, { logger: ['error'] });
await app.enableShutdownHooks().listen(0, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
