import { Controller, Get } from '@nestjs/common';
import { onServer, Proxyable, withOptions } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, place } from '../support/apps.js';
import { describeWith, load, openCats } from './packages.js';

describeWith('nestjs-paginate', () => {
  let database, controller;
  beforeAll(async () => {
    const { Paginate, paginate } = load('nestjs-paginate');
    database = await openCats();

    @Proxyable({ asIs: true })
    @Controller('cats')
    class CatController {
      @Get()
      list(@Paginate() query): Promise<unknown> {
        return paginate(query, database.cats, {
          sortableColumns: ['id', 'color', 'age'],
          searchableColumns: ['name'],
          filterableColumns: { age: true, color: true },
        });
      }
    }
    controller = CatController;
  });
  afterAll(() => database.close());

  describe.each(EVERYWHERE)('$placement, on $platform', (where) => {
    let system;
    beforeAll(
      async () => (system = await place(where, controller, { controllers: [controller] })).close,
    );
    const list = (query) => withOptions(system.client, { query }).list(onServer);
    const names = async (query) => (await list(query)).data.map((cat) => cat.name);

    it('gives the first page when asked for nothing', async () => {
      const { meta } = await system.client.list(onServer);
      expect(meta).toMatchObject({ currentPage: 1, totalItems: 4 });
    });

    it('sorts, searches and filters by the query that its decorator reads', async () => {
      expect(await names({ sortBy: ['color:ASC', 'age:ASC'], limit: 2 })).toEqual([
        'Zoë',
        'Shadow & Co',
      ]);
      expect(await names({ search: 'w & C' })).toEqual(['Shadow & Co']);
      expect(
        await names({ 'filter.age': ['$gte:4', '$lt:6'], 'filter.color': '$in:black,brown' }),
      ).toEqual(['Shadow & Co']);
    });

    it('writes links that lead to the other pages', async () => {
      const { links } = await list({ page: 2, limit: 1 });
      const { pathname, searchParams } = new URL(links.next);
      expect(pathname).toBe('/cats');
      expect(await names(Object.fromEntries(searchParams))).toEqual(['Shadow & Co']);
    });
  });
});
