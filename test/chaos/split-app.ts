// A Nest app with one marked module. Variables alone say which of its processes this is.
import 'reflect-metadata';
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Body, Controller, Get, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';

const { PLATFORM, PORT = 0, LEDGER } = process.env;

@Controller('bills')
class BillController {
  @Get()
  async list(): Promise<object> {
    await sleep(Math.random() * 5);
    return { from: process.pid };
  }

  @Post()
  create(@Body('id') id: number): object {
    appendFileSync(LEDGER!, `${id}\n`);
    return { from: process.pid };
  }
}

@Proxyable('billing')
@Module({ controllers: [BillController] })
class BillingModule {}

@Module({ imports: [RestProxyModule.forRoot(), BillingModule] })
class AppModule {}

const adapter =
  PLATFORM === 'fastify'
    ? new (await import('@nestjs/platform-fastify')).FastifyAdapter()
    : new (await import('@nestjs/platform-express')).ExpressAdapter();
const app = await NestFactory.create(AppModule, adapter, { logger: ['error', 'warn'] });
await app.enableShutdownHooks().listen(PORT, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
