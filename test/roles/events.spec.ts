import { ConflictException, Inject, Injectable, Module, Scope } from '@nestjs/common';
import { APP_GUARD, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  Proxyable,
  RestProxyEvents,
  RestProxyModule,
  ServiceUnreachableException,
} from 'nestjs-rest-proxy';
import { expect, it, vi } from 'vitest';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { failureOf } from '../support/apps.js';
import { describeWith, load, roleModule, splitApp, versionsOf } from './roles.js';

class OrderPlaced {
  constructor(
    readonly id: number,
    readonly at = new Date(0),
  ) {}
}

class Cart {
  total() {
    return 7;
  }
}

for (const version of versionsOf('event-emitter')) {
  describeWith(version, async () => {
    const { EventEmitter2, EventEmitterModule, OnEvent } = await load(version);

    function shop(mark: object = {}) {
      const heard: string[] = [];
      const listenerOf = (owner) => {
        @Injectable()
        class Listener {
          @Inject('role') role;
          @OnEvent('order.*')
          any(order, note) {
            heard.push(`${owner} in ${this.role}`);
            return [owner, order.id, order.at, note];
          }
        }
        return Listener;
      };
      @Injectable()
      class Invoices {
        @OnEvent(['invoice', 'paid'])
        @OnEvent('invoice.late', { async: true })
        async changed(id) {
          heard.push(`changed ${id}`);
          return new Cart();
        }
        @OnEvent('cart') cart(cart) {
          return cart instanceof Cart && cart;
        }
        @OnEvent('strict', { suppressErrors: false }) strict() {
          throw new ConflictException('paid already');
        }
        @OnEvent('lenient') lenient() {
          throw new Error('out of paper');
        }
      }
      @Injectable({ scope: Scope.REQUEST })
      class Scoped {
        constructor(@Inject(REQUEST) readonly payload) {}
        @OnEvent('scoped') hear() {
          return this.payload.id;
        }
      }
      @Proxyable('billing', mark)
      @Module({ providers: [listenerOf('billing'), Invoices, Scoped] })
      class BillingModule {}
      @Proxyable('search')
      @Module({ providers: [listenerOf('search')] })
      class SearchModule {}
      const Common = listenerOf('common');
      const build = (role) => ({
        imports: [
          roleModule(role),
          EventEmitterModule.forRoot({ wildcard: true }),
          BillingModule,
          SearchModule,
        ],
        providers: [Common],
      });
      return { heard, build };
    }

    it('calls each listener once, wherever the event is emitted', async () => {
      const { heard, build } = shop();
      const ports = await freePorts(2);
      const urls = ports.map((port) => `http://127.0.0.1:${port}`).join();
      const variables = { REST_PROXY_BILLING_URL: urls };
      const { start, logs } = await splitApp(['billing', 'search'], build, { variables });
      const [billing] = [await start('billing', ports[0]), await start('billing', ports[1])];
      await start('search');
      const main = (await start('main')).app.get(EventEmitter2);

      for (const [role, emitter] of Object.entries({
        main,
        billing: billing.app.get(EventEmitter2),
      })) {
        expect(await emitter.emitAsync('order.placed', new OrderPlaced(1), 'gift')).toEqual(
          ['common', 'billing', 'search'].map((owner) => [owner, 1, new Date(0), 'gift']),
        );
        expect(heard.splice(0).sort()).toEqual([
          'billing in billing',
          `common in ${role}`,
          'search in search',
        ]);
      }
      expect(await main.emitAsync('scoped', { id: 5 })).toEqual([5]);

      // Nobody waits for these results, which could not cross.
      main.emit('invoice.paid', 1);
      main.emit('invoice.late', 2);
      await vi.waitFor(() => expect(heard.sort()).toEqual(['changed 1', 'changed 2']), 10_000);

      const thrown = await failureOf(main.emitAsync('strict'));
      expect(thrown).toBeInstanceOf(ConflictException);
      expect(thrown.message).toBe('paid already');
      expect(await main.emitAsync('lenient')).toEqual([undefined]);
      expect(logs.filter((line) => line.startsWith('error'))).toEqual(['error out of paper']);
    });

    it('reports an event that does not reach its listener', async () => {
      const { start, logs } = await splitApp(['billing'], shop().build);
      const { app } = await start('main');
      const [emitter, events] = [app.get(EventEmitter2), [] as any[]];
      app.get(RestProxyEvents).subscribe((event) => {
        if (event.type === 'listener-failed') events.push(event);
      });

      // Vitest fails the run if this ends in an unhandled rejection.
      emitter.emit('strict');
      await vi.waitFor(() => expect(events).toHaveLength(1), 10_000);
      expect(events[0]).toMatchObject({
        service: 'billing',
        contract: 'Invoices@OnEvent',
        method: 'strict',
        error: expect.any(ServiceUnreachableException),
      });
      expect(logs.join()).toContain('An event may not have reached Invoices@OnEvent.strict');
      await expect(emitter.emitAsync('strict')).rejects.toThrow(ServiceUnreachableException);
      expect(await emitter.emitAsync('cart', new Cart())).toEqual([undefined]);
      expect(events.at(-1).error.message).toMatch(/argument 1.*Cart/);
    });

    it('gives a local listener the payload itself, and warns if it could not cross', async () => {
      const { heard, build } = shop({ asIs: true });
      const { start, logs } = await splitApp([], build);
      const emitter = (await start('main')).app.get(EventEmitter2);
      emitter.emit('order.placed', new OrderPlaced(1));
      expect(heard).toEqual(['common in main', 'billing in main', 'search in main']);
      await expect(emitter.emitAsync('strict')).rejects.toThrow(ConflictException);
      expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);

      const cart = new Cart();
      expect((await emitter.emitAsync('cart', cart))[0]).toBe(cart);
      expect(logs.join()).toContain('Invoices@OnEvent.cart: argument 1 could not cross a split');
    });

    it('stops the boot for a global guard that learns from events', async () => {
      class Bans {
        @OnEvent('banned') ban() {}
        canActivate = () => true;
      }
      @Proxyable('billing')
      @Module({ providers: [{ provide: APP_GUARD, useClass: Bans }] })
      class BillingModule {}
      const { start } = await splitApp(['billing'], () => ({ imports: [BillingModule] }));
      await expect(start('main')).rejects.toThrow(
        /^Bans \(APP_GUARD\).*a second copy of it would not get the calls of ban\(\)/,
      );
    });

    it("leaves a test's mock of the emitter as it is", async () => {
      const services: any = { billing: { url: 'http://127.0.0.1:1', placement: 'remote' } };
      const imports = [RestProxyModule.forRoot({ secret: 'a'.repeat(32), services })];
      const mock = {};
      const module = await Test.createTestingModule({
        imports: [...imports, ...shop().build('main').imports],
      })
        .overrideProvider(EventEmitter2)
        .useValue(mock)
        .compile();
      expect(module.get(EventEmitter2)).toStrictEqual({});
    });

    it('stops a service whose listener other processes cannot see', async () => {
      class Hidden {
        @OnEvent('order') hear() {}
      }
      @Proxyable('billing')
      @Module({ providers: [{ provide: 'hidden', useFactory: () => new Hidden() }] })
      class BillingModule {}
      const { start } = await splitApp(['billing'], () => ({
        imports: [EventEmitterModule.forRoot(), BillingModule],
      }));
      await expect(start('billing')).rejects.toThrow(/^Hidden: it hears events.*"provide: Hidden"/);
    });
  });
}
