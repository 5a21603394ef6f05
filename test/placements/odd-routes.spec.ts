import {
  Controller,
  Delete,
  Get,
  Header,
  Param,
  Post,
  Query,
  StreamableFile,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { IsString } from 'class-validator';
import { CallOptions, Proxyable, Returns, withOptions } from 'nestjs-rest-proxy';
import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, PLACEMENTS, PLATFORMS } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { placeOnce } from './ways.js';

describe.each(PLACEMENTS)("a long list under Express's extended query parser: %s", (placement) => {
  class Filter {
    @IsString({ each: true }) ids!: string[];
  }
  const ids = Array.from({ length: 30 }, (_, index) => `id${index}`);
  const where = { placement, platform: 'express' };
  const setup = (app) => app.set('query parser', 'extended');

  it.each([false, true])('arrives as the list, with asIs: %s', async (asIs) => {
    let lists = 0;

    @Proxyable({ asIs })
    @Controller()
    class Items {
      @Get() async many(@Query('ids') ids: string[]): Promise<{ id: string }[]> {
        lists++;
        return ids.map((id) => ({ id }));
      }
      @Get('one/:id')
      @CallOptions({ batch: { via: 'many', key: 'id' } })
      async one(@Param('id') _id: string): Promise<object> {
        throw new Error('The list call should have answered');
      }
      @Get('filter') @UsePipes(new ValidationPipe()) async filter(@Query() filter: Filter) {
        return filter;
      }
      @Get('nested')
      @CallOptions({ queryFormat: 'brackets' })
      async nested(@Query('where') where: object, @Query('rows') rows: object[]) {
        return { where, rows };
      }
    }
    const { client, url } = await placeOnce(where, Items, { controllers: [Items], setup });
    const items = ids.map((id) => ({ id }));
    for (const length of [20, 21, 22, 30])
      expect(await client.many(ids.slice(0, length))).toEqual(items.slice(0, length));
    lists = 0;
    expect(await Promise.all(ids.map((id) => client.one(id)))).toEqual(items);
    expect(lists).toBe(1);
    expect(await client.filter({ ids })).toEqual({ ids });
    expect(await client.nested({ ids }, items)).toEqual({ where: { ids }, rows: items });
    if (asIs) return;
    const query = ids.map((id) => `ids=${id}`).join('&');
    expect(await (await fetch(`${url}?${query}`)).json()).toEqual(items);
  });
});

const PLACES = [
  ...EVERYWHERE.map((where) => ({ ...where, ...TRANSPORTS[0]! })),
  ...PLATFORMS.map((platform) => ({ placement: 'remote', platform, ...TRANSPORTS[1]! })),
];

describe.each(PLACES)('$placement on $platform, with $name', (where) => {
  const options = () => ({ transport: where.create() });
  const envelope = {
    intercept: (_context, next) => next.handle().pipe(map((data) => ({ ok: true, data }))),
  };

  it('unwraps an envelope, lets routes without one pass, and warns of a lost body', async () => {
    @Proxyable({ asIs: true, unwrap: 'data' })
    @Controller()
    class Notes {
      @Get('one') @UseInterceptors(envelope) async one() {
        return { id: 1 };
      }
      @Delete() @UseInterceptors(envelope) async remove(): Promise<void> {}
      @Post('touch') @UseInterceptors(envelope) async touch(): Promise<void> {}
      @Post('count') @UseInterceptors(envelope) @Returns(Number) async count(): Promise<any> {}
      @Get('text') async text() {
        return 'plain';
      }
      @Get('list') async list() {
        return [1];
      }
      @Get('file') async file() {
        return new StreamableFile(Buffer.from('a,b'), { type: 'text/csv' });
      }
    }
    const { client, logs } = await placeOnce(where, Notes, {
      controllers: [Notes],
      options: options(),
    });
    const warnings = () => logs.filter((line) => line.startsWith('warn'));
    expect(await client.one()).toEqual({ id: 1 });
    expect(await client.remove()).toBeUndefined();
    expect([await client.text(), await client.list()]).toEqual(['plain', [1]]);
    expect(String(await (await client.file()).getStream().toArray())).toBe('a,b');
    expect((await failureOf(client.count())).message).toContain('has no field "data"');
    expect(warnings()).toEqual([]);

    const picking = withOptions(client, { unwrap: ({ data }) => data });
    for (let time = 0; time < 2; time++)
      expect([await client.touch(), await picking.text()]).toEqual([undefined, undefined]);
    expect(warnings()).toEqual([
      expect.stringContaining(
        'Notes.touch: "unwrap" made undefined of an answer with the fields ok',
      ),
      expect.stringContaining('Notes.text: "unwrap" made undefined of an answer with a string'),
    ]);
  });

  it.each([false, true])(
    'gives the NDJSON that an asIs method returns whole as it is, with keepTypes: %s',
    async (keepTypes) => {
      const LINES = '{"id":1}\n{"id":2}\n';
      const Ndjson = () => Header('content-type', 'application/x-ndjson');

      @Proxyable({ asIs: true, keepTypes })
      @Controller()
      class Exports {
        @Get('sync') @Ndjson() sync(): string {
          return LINES;
        }
        @Get('async') @Ndjson() async promised(@Query('empty') empty?: string): Promise<string> {
          return empty ? '' : LINES;
        }
        @Get('bytes') @Ndjson() async bytes(): Promise<Buffer> {
          return Buffer.from(LINES);
        }
      }
      const { client, url } = await placeOnce(where, Exports, {
        controllers: [Exports],
        options: options(),
      });
      expect([await client.sync(), await client.promised()]).toEqual([LINES, LINES]);
      expect(await client.promised('yes')).toBe('');
      expect(await client.bytes()).toEqual(Buffer.from(LINES));
      expect(await (await fetch(`${url}/sync`)).text()).toBe(LINES);
    },
  );
});
