import { Injectable, Module, NotFoundException, type INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { callInfo, Implements, RestProxyModule } from 'nestjs-rest-proxy';
import { GreeterApi, isUnreachable } from './contract.cjs';

@Implements(GreeterApi)
class GreeterController implements GreeterApi {
  async greet(times: number): Promise<{ text: string }> {
    if (times === 0) throw new NotFoundException();
    return { text: `${typeof times} ${'hi'.repeat(times)}` };
  }
}

@Injectable()
class Caller {
  constructor(readonly greeter: GreeterApi) {}

  async report(): Promise<unknown[]> {
    const error: unknown = await this.greeter.greet(0).catch((thrown: unknown) => thrown);
    const { text } = await this.greeter.greet(2);
    return [callInfo(error)?.placement, text, error instanceof NotFoundException];
  }
}

async function tryOn(adapter: ExpressAdapter | FastifyAdapter): Promise<unknown[]> {
  @Module({
    imports: [RestProxyModule.forRoot()],
    controllers: [GreeterController],
    providers: [Caller],
  })
  class Both {}
  const server: INestApplication = await NestFactory.create(Both, adapter, { logger: ['error'] });
  await server.listen(0, '127.0.0.1');

  @Module({
    imports: [RestProxyModule.forRoot({ services: { greeter: await server.getUrl() } })],
    providers: [Caller],
  })
  class Alone {}
  const client = await NestFactory.createApplicationContext(Alone, { logger: ['error'] });

  const reports = [await server.get(Caller).report(), await client.get(Caller).report()];
  await server.close();
  const unreachable = await client.get(Caller).greeter.greet(1).catch(isUnreachable);
  await client.close();
  return [...reports, unreachable];
}

async function main(): Promise<void> {
  const express = await tryOn(new ExpressAdapter());
  const fastify = await tryOn(new FastifyAdapter());
  console.log(JSON.stringify({ express, fastify }));
}
void main();
