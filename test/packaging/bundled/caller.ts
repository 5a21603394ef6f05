import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { StockApi, tryOut } from './contract.js';

@Injectable()
class Shop {
  constructor(readonly stock: StockApi) {}
}

@Module({ imports: [RestProxyModule.forRoot({ baseUrl: process.argv[2] })], providers: [Shop] })
class AppModule {}

async function main() {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: ['warn'] });
  console.log(JSON.stringify({ result: await tryOut(app.get(Shop).stock) }));
  await app.close();
}
void main();
