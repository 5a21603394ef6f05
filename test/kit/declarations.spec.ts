import { Controller, Get, Headers, Query } from '@nestjs/common';
import { createClient, Proxyable, remote, Throws } from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';

const url = 'http://items.invalid';

describe('a mistake that createClient reports before any call', () => {
  it('names each faulty declaration of a contract', () => {
    const [First, Second] = [0, 1].map(() => class Gone extends Error {});

    @Proxyable('---')
    @Controller('items')
    abstract class ItemApi {
      @Get('one')
      find(@Query('id') @Headers('id') _id: string): Promise<string> {
        return remote();
      }

      @Get('two')
      @Throws(First!, Second!)
      list(): Promise<string[]> {
        return remote();
      }
    }

    const create = () => createClient(ItemApi, { url });
    expect(create).toThrow(/ItemApi\.find: parameter 1 .* is both .*; keep one decorator/);
    expect(create).toThrow('ItemApi.list: @Throws lists two classes named Gone; rename one');
    expect(create).toThrow('ItemApi: its service needs a name');
  });

  it('refuses a class without routes', () => {
    class Empty {}
    expect(() => createClient(Empty, { url })).toThrow('createClient(Empty): it has no routes');
  });

  it.each([
    [{ propagate: ['not a name'] }, 'propagate[0] must be a header name'],
    [{ headers: { 'not a name': 'x' } }, 'has an invalid name'],
    [{ headers: { 'x-id': {} } }, 'must be text, a number or a boolean'],
    [{ codecs: 'xml' }, 'codecs must be an object whose keys are each a media type'],
    [{ versioning: 1 }, 'versioning must be an object'],
  ])('refuses the options %j', (options, message) => {
    @Controller('items')
    class Items {
      @Get()
      async list() {}
    }
    expect(() => createClient(Items, { url, ...(options as object) })).toThrow(message);
  });
});
