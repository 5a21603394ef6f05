import { Body, Controller, Post, Sse } from '@nestjs/common';
import { RouterResponseController } from '@nestjs/core/router/router-response-controller.js';
import { Proxyable } from 'nestjs-rest-proxy';
import { firstValueFrom, Observable, of } from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';
import { placeOnce } from '../placements/ways.js';
import { failureOf } from '../support/apps.js';
import { describeWith, load } from './packages.js';

describeWith("date-fns's TZDate", () => {
  it('arrives as a Date of the same instant, in a body and in a result', async () => {
    const at = new Date('2024-01-02T03:04:05.006Z');
    const zoned = (date) => new (load('@date-fns/tz').TZDate)(+date, 'Asia/Kolkata');

    @Proxyable({ keepTypes: true })
    @Controller()
    class Meetings {
      @Post() async plan(@Body() body: { at: Date }): Promise<object> {
        return { given: body.at, at: zoned(body.at) };
      }
    }
    const { client } = await placeOnce({ placement: 'remote', platform: 'fastify' }, Meetings, {
      controllers: [Meetings],
    });
    expect(await client.plan({ at: zoned(at) })).toStrictEqual({ given: at, at });
  });
});

// Nest is patched on the first typed event stream of a process, so this needs one of its own.
it("fails a typed event stream if Nest's method that writes events is gone", async () => {
  @Proxyable({ keepTypes: true })
  @Controller()
  class Feed {
    @Sse() events(): Observable<any> {
      return of({ data: { at: new Date() } });
    }
  }
  const { client, logs } = await placeOnce({ placement: 'remote', platform: 'express' }, Feed, {
    controllers: [Feed],
  });
  const { prototype } = RouterResponseController;
  const sse = Object.getOwnPropertyDescriptor(prototype, 'sse')!;
  Reflect.deleteProperty(prototype, 'sse');
  onTestFinished(() => void Object.defineProperty(prototype, 'sse', sse));
  expect((await failureOf(firstValueFrom(client.events()))).getStatus()).toBe(500);
  expect(logs.join()).toContain('relies on RouterResponseController.sse');
});
