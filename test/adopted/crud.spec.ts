import { BadRequestException, Controller, Inject, NotFoundException } from '@nestjs/common';
import { InvalidArgumentError, onServer, Proxyable, withOptions } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';
import { describeWith, load, openCats } from './packages.js';

/** `@Crud` writes the routes when it runs, which may be before or after the mark. */
function controllerOf(Cat, marked) {
  const { Crud, Override, ParsedBody, ParsedRequest } = load('@dataui/crud');

  @Controller('cats')
  class CatController {
    constructor(@Inject('cats') readonly service) {}

    @Override('replaceOneBase')
    replace(@ParsedRequest() request, @ParsedBody() cat): Promise<unknown> {
      return this.service.replaceOne(request, { ...cat, name: cat.name.toUpperCase() });
    }
  }

  const decorators = [Proxyable({ asIs: true }), Crud({ model: { type: Cat } })];
  return Reflect.decorate(marked === 'above' ? decorators : decorators.reverse(), CatController);
}

describeWith('@dataui/crud', () => {
  let database;
  beforeAll(async () => void (database = await openCats()));
  beforeEach(() => database.reset());
  afterAll(() => database.close());

  const cases = ['above', 'below'].flatMap((marked) =>
    EVERYWHERE.map((where) => ({ ...where, marked })),
  );

  describe.each(cases)('marked $marked @Crud, $placement, on $platform', (where) => {
    let cats;
    beforeAll(async () => {
      const { TypeOrmCrudService } = load('@dataui/crud-typeorm');
      const controller = controllerOf(database.Cat, where.marked);
      const system = await place(where, controller, {
        controllers: [controller],
        providers: [{ provide: 'cats', useValue: new TypeOrmCrudService(database.cats) }],
      });
      cats = system.client;
      return system.close;
    });
    const cat = (id) => withOptions(cats, { params: { id } });

    it("lists by the query of the package's own builder", async () => {
      const { RequestQueryBuilder } = load('@dataui/crud-request');
      const { queryObject: query } = RequestQueryBuilder.create({
        fields: ['name'],
        search: { color: 'black' },
        sort: { field: 'age', order: 'ASC' },
        limit: 1,
        page: 1,
      });
      expect(await withOptions(cats, { query }).getManyBase(onServer)).toEqual({
        data: [{ id: 4, name: 'Zoë' }],
        count: 1,
        total: 2,
        page: 1,
        pageCount: 2,
      });
    });

    it('creates, reads, changes and removes through the generated methods', async () => {
      const tom = { name: 'Tom', color: 'grey', age: 1 };
      expect(await cats.createOneBase(onServer, tom)).toEqual({ id: 5, ...tom });
      expect(await cats.createManyBase(onServer, { bulk: [tom] })).toEqual([{ id: 6, ...tom }]);
      await cat(5).updateOneBase(onServer, { age: 0 });
      expect(await cat(5).getOneBase(onServer)).toEqual({ id: 5, ...tom, age: 0 });
      expect(await cat(5).deleteOneBase(onServer)).toBeUndefined();
      expect(await failureOf(cat(5).getOneBase(onServer))).toBeInstanceOf(NotFoundException);
    });

    it('calls a method that overrides a generated one', async () => {
      const tom = { name: 'Tom', color: 'grey', age: 1 };
      expect(await cat(1).replace(onServer, tom)).toEqual({ id: 1, ...tom, name: 'TOM' });
    });

    it("passes on the package's refusal, and asks for a missing id", async () => {
      const invalid = await failureOf(cat(1).updateOneBase(onServer, { name: 'T' }));
      expect(invalid).toBeInstanceOf(BadRequestException);
      expect(invalid.getResponse().message).toEqual([
        expect.stringContaining('name must be longer'),
      ]);

      const missing = await failureOf(cats.getOneBase(onServer));
      expect(missing).toBeInstanceOf(InvalidArgumentError);
      expect(missing.message).toMatch(/CatController\.getOneBase.*"id".*params/s);
    });
  });
});
