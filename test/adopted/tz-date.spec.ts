import { Body, Controller, Post } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { expect, it } from 'vitest';
import { placeOnce } from '../placements/ways.js';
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
