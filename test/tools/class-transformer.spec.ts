import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { expect, it, onTestFinished, vi } from 'vitest';

class Dto {
  id = 1;
}

/** The client of a provider, from a copy of the library that finds this class-transformer. */
async function storeWith(transformer) {
  vi.resetModules();
  vi.doMock('class-transformer', transformer);
  const { Proxyable, RestProxyModule } = await import('nestjs-rest-proxy');
  class Store {
    async find() {
      return new Dto();
    }
  }
  @Proxyable('store')
  @Module({ providers: [Store], exports: [Store] })
  class StoreModule {}
  @Module({
    imports: [StoreModule, RestProxyModule.forRoot()],
    providers: [{ provide: 'Caller', inject: [Store], useFactory: (store) => store }],
  })
  class AppModule {}
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
  onTestFinished(() => app.close());
  return app.get('Caller');
}

it('passes an instance as plain data if class-transformer is not installed', async () => {
  const store = await storeWith(() => Promise.reject(new Error('Cannot find package')));
  expect(await store.find()).toStrictEqual({ id: 1 });
});

it('refuses an instance if class-transformer no longer shows its decorators', async () => {
  const store = await storeWith(() => ({}));
  await expect(store.find()).rejects.toThrow(
    'Store.find: the result is an instance of Dto, which may use @Exclude (class-transformer ' +
      'could not be asked); add it to "classes", or pass plain data',
  );
});
