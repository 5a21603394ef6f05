import { createHash } from 'node:crypto';
import * as newest from '@nestjs/cache-manager';
import { Controller, Get, Injectable, Param, Scope, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Keyv } from 'keyv';
import { Proxyable } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { placeOnce } from '../placements/ways.js';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';
import { hasRedis, startRedis } from '../support/redis.js';
import { describeWith, load } from './packages.js';

const at = new Date('2024-01-02T03:04:05.006Z');
const record = (id, tag = 'a') => ({ id, at, tags: new Set([tag]) });

/** Ways in which apps extend the interceptor, each with the key that it makes of `/ROUTE/ID`. */
function interceptorsOf({ CacheInterceptor }) {
  const hash = (text) => createHash('sha1').update(text).digest('hex');
  const plain = CacheInterceptor.prototype.intercept;

  /** Builds its key around `trackBy`, as a tenant's or a user's cache does. */
  @Injectable()
  class Embedding extends CacheInterceptor {
    #user = 'ann';
    intercept(context, next) {
      const key = hash(`${this.trackBy(context)}:${this.#user}`);
      const view = Object.assign(Object.create(this), { trackBy: () => key });
      return plain.call(view, context, next);
    }
  }

  /** Reads a key that is no answer, and that has no typed form. */
  @Injectable()
  class Generations extends CacheInterceptor {
    async intercept(context, next) {
      context.getArgByIndex(0).generation = await this.cacheManager.get('generation');
      return super.intercept(context, next);
    }
    trackBy(context) {
      return `${super.trackBy(context)}:${context.getArgByIndex(0).generation.n}`;
    }
  }

  @Injectable({ scope: Scope.REQUEST })
  class Scoped extends CacheInterceptor {}

  return {
    Embedding,
    Generations,
    Scoped,
    keys: {
      stock: (path) => path,
      embedding: (path) => hash(`${path}:ann`),
      generations: (path) => `${path}:7`,
      scoped: (path) => path,
    },
  };
}

const ROUTES = ['stock', 'embedding', 'generations', 'scoped'];
const CASES = ['3.0.0', '3.0.1', '3.1.0', 'newest'].flatMap((version) =>
  EVERYWHERE.map((where) => ({ version, ...where })),
);

describeWith('CacheInterceptor with keepTypes', () => {
  describe.skipIf(!hasRedis)('on Redis (needs redis-server)', () => {
    let redis;
    beforeAll(async () => void (redis = await startRedis()));
    afterAll(() => redis.close());

    describe.each(CASES)('$version, $placement on $platform', ({ version, ...where }) => {
      let system, cache, keys, store;
      let computed = 0;
      let tag = 'a';
      const find = (id) => (computed++, record(id, tag));

      beforeAll(async () => {
        const library = version === 'newest' ? newest : load(`cache-manager-${version}`);
        const { Embedding, Generations, Scoped, ...rest } = interceptorsOf(library);
        keys = rest.keys;

        @Proxyable({ keepTypes: true })
        @Controller()
        class Records {
          @Get('stock/:id')
          @UseInterceptors(library.CacheInterceptor)
          async stock(@Param('id') id: number) {
            return find(id);
          }
          @Get('embedding/:id')
          @UseInterceptors(Embedding)
          async embedding(@Param('id') id: number) {
            return find(id);
          }
          @Get('generations/:id')
          @UseInterceptors(Generations)
          async generations(@Param('id') id: number) {
            return find(id);
          }
          @Get('scoped/:id')
          @UseInterceptors(Scoped)
          async scoped(@Param('id') id: number) {
            return find(id);
          }
        }
        // Older versions know a store by the class of their own copy of Keyv.
        const { Keyv: Store } = version === 'newest' ? { Keyv } : load('keyv');
        const KeyvRedis = load('@keyv/redis').default;
        const namespace = `${version}-${where.placement}-${where.platform}`;
        store = new Store({ store: new KeyvRedis(redis.url), namespace });
        system = await place(where, Records, {
          imports: [library.CacheModule.register({ stores: [store] })],
          controllers: [Records],
        });
        cache = system.app.get(library.CACHE_MANAGER);
        await cache.set('generation', { n: 7 });
      });
      afterAll(async () => {
        await system.close();
        await store.disconnect();
      });

      it.each(ROUTES)('gives each call its own record, with its types: %s', async (route) => {
        [computed, tag] = [0, 'a'];
        const key = (id) => keys[route](`/${route}/${id}`);
        // The interceptor stores an answer without waiting for it.
        const stored = (id) =>
          vi.waitFor(async () => expect(await cache.get(key(id))).toMatchObject({ id }), {
            interval: 2,
            timeout: 10_000,
          });
        const plain = async (id) => (await fetch(`${system.url}/${route}/${id}`)).json();

        for (const id of [1, 2, 1, 2]) {
          expect(await system.client[route](id)).toStrictEqual(record(id));
          await stored(id);
        }
        expect(await plain(1)).toEqual({ id: 1, at: at.toISOString(), tags: {} });
        expect(computed).toBe(2);

        // The app drops its key, and another client fills it with the same JSON as before.
        tag = 'b';
        await cache.del(key(1));
        await plain(1);
        await stored(1);
        expect(await system.client[route](1)).toStrictEqual(record(1, 'b'));
        expect(computed).toBe(4);
      });
    });
  });

  @Proxyable({ keepTypes: true })
  @Controller()
  class Dated {
    @Get() async find(): Promise<object> {
      return record(1);
    }
  }
  const withGlobal = (provider) =>
    placeOnce({ placement: 'remote', platform: 'express' }, Dated, {
      imports: [newest.CacheModule.register({ stores: [new Keyv()] })],
      controllers: [Dated],
      providers: [{ provide: APP_INTERCEPTOR, ...provider }],
    });

  it('keeps types behind a global interceptor that is request-scoped', async () => {
    @Injectable()
    class Global extends newest.CacheInterceptor {}
    const { client } = await withGlobal({ useClass: Global, scope: Scope.REQUEST });
    for (let time = 0; time < 3; time++) expect(await client.find()).toStrictEqual(record(1));
  });

  it('fails, and names the part, if the interceptor keeps its cache elsewhere', async () => {
    @Injectable()
    class Renamed extends newest.CacheInterceptor {
      store = this.cacheManager;
      moved = delete this.cacheManager;
    }
    const { client, logs } = await withGlobal({ useClass: Renamed });
    expect((await failureOf(client.find())).getStatus()).toBe(500);
    expect(logs.join()).toContain('relies on CacheInterceptor.cacheManager.get');
  });
});
