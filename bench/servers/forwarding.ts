import { All, Controller, Get, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { adapterFor, type Platform } from '../nest/adapter.js';
import type { Address } from '../subject.js';

export interface Options extends Address {
  platform?: Platform;
}

@Controller()
class RemoteController {
  @Get('items/:id') item(): void {}
  @Post('orders') order(): void {}
  @All(['files', 'files/:size']) file(): void {}
}

@Proxyable('items')
@Module({ controllers: [RemoteController] })
class ItemModule {}

/** The main process of a split app, whose one service is the server at `url`. */
export async function start({ url, platform }: Options): Promise<Address> {
  Object.assign(process.env, {
    REST_PROXY_SECRET: 'a-secret-for-the-benchmark-and-nothing-else',
    REST_PROXY_ITEMS_URL: url,
    REST_PROXY_ITEMS_PLACEMENT: 'remote',
  });
  @Module({ imports: [RestProxyModule.forRoot(), ItemModule] })
  class AppModule {}
  const app = await NestFactory.create(AppModule, await adapterFor(platform), {
    logger: ['error'],
  });
  app.getHttpServer().keepAliveTimeout = 120_000;
  await app.listen(0, '127.0.0.1');
  return { url: await app.getUrl() };
}
