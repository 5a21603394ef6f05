import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Implements, RestProxyModule } from 'nestjs-rest-proxy';
import { Observable, of } from 'rxjs';
import { OutOfStock, StockApi, tryOut } from './contract.js';

@Implements(StockApi)
class StockController implements StockApi {
  count(id: number): Observable<{ left: number }> {
    return of({ left: id + 1 });
  }

  changes(): Observable<{ data: object }> {
    return of({ data: { left: 2 } }, { data: { left: 1 } });
  }

  async take(): Promise<void> {
    throw new OutOfStock(7);
  }
}

@Injectable()
class Shop {
  constructor(readonly stock: StockApi) {}
}

@Module({ imports: [RestProxyModule.forRoot()], controllers: [StockController], providers: [Shop] })
class AppModule {}

async function main() {
  const app = await NestFactory.create(AppModule, new ExpressAdapter(), { logger: ['warn'] });
  await app.listen(0, '127.0.0.1');
  const result = await tryOut(app.get(Shop).stock);
  console.log(JSON.stringify({ url: await app.getUrl(), result }));
}
void main();
