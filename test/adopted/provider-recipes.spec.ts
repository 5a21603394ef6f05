// Runs the very examples of docs/values.md, on PostgreSQL.
import { join } from 'node:path';
import { ClassSerializerInterceptor, Global, Inject, Module } from '@nestjs/common';
import { ClsModule, ClsServiceManager } from 'nestjs-cls';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { storeOf } from '../providers/one-provider.js';
import { SECRET, withVariables } from '../providers/system.js';
import { noPostgres, query, startPostgres } from '../samples/postgres-server.js';
import { callerOf, failureOf, startApp } from '../support/apps.js';
import { writeExamples } from '../support/doc-examples.js';
import { describeWith, load } from './packages.js';

const folder = join(import.meta.dirname, 'build/values');
const example = (name) => import(join(folder, `${name}.ts`));

const REFUSAL = 'Call other services after the commit';

function globalModuleOf(provide, useValue) {
  @Global()
  @Module({ providers: [{ provide, useValue }], exports: [provide] })
  class DatabaseModule {}
  return DatabaseModule;
}

describeWith('the recipes for provider calls', () => {
  describe.skipIf(noPostgres)('on PostgreSQL', () => {
    let url, database, User;
    const notes = async () => (await query<any>(url, 'select id from note')).map(({ id }) => id);

    beforeAll(async () => {
      writeExamples('docs/values.md', folder);
      const server = await startPostgres('app', 'secret');
      url = await server.createDatabase('recipes');
      await query(url, 'create table note (id int primary key)');
      ({ User } = await example('classes'));

      const transactional = load('typeorm-transactional');
      transactional.initializeTransactionalContext();
      const { DataSource } = load('typeorm');
      database = new DataSource({ type: 'postgres', url, entities: [User], synchronize: true });
      transactional.addTransactionalDataSource(await database.initialize());
      await query(url, `insert into "user" values (1, 'tiger', 1), (2, 'otter', 1)`);
      return async () => {
        await database.destroy();
        server.remove();
      };
    });
    beforeEach(async () => void (await query(url, 'delete from note')));

    describe.each(['local', 'remote'])('%s', (placement) => {
      const open: (() => Promise<void>)[] = [];
      afterAll(() => Promise.all(open.map((close) => close())));

      /** The examples hold no address or secret, so the variables split the app. */
      async function clientOf(provider, imports) {
        const app = { imports: [...imports, storeOf(provider)], providers: [callerOf(provider)] };
        async function boot(variables) {
          const started = await withVariables({ REST_PROXY_SECRET: SECRET, ...variables }, () =>
            startApp(app),
          );
          open.push(started.close);
          return started;
        }
        const split = placement === 'remote' && {
          REST_PROXY_STORE_URL: (await boot({ REST_PROXY_SERVE: 'store' })).url,
          REST_PROXY_STORE_PLACEMENT: 'remote',
        };
        const main = await boot(split);
        expect(main.logs.join()).toContain(`-> ${placement}`);
        return main.app.get('Caller')[0];
      }

      it('keeps entities, with their relations and @Exclude, and decimals and ids', async () => {
        const { Decimal } = await import('decimal.js');
        const { ObjectId } = await import('bson');
        class Users {
          async find(id) {
            const relations = { manager: true };
            return database.getRepository(User).findOne({ where: { id }, relations });
          }
          async save(user) {
            await database.manager.save(user);
          }
          async total(price, id) {
            return { sum: price.plus('0.2'), created: id.getTimestamp(), id };
          }
        }
        const users = await clientOf(Users, [(await example('classes')).proxy]);

        const user = await users.find(2);
        expect(user.manager).toBeInstanceOf(User);
        expect(user.password).toBe('otter');
        const answer = new ClassSerializerInterceptor({}, {
          transformerPackage: await import('class-transformer'),
        } as any).serialize(user, {});
        expect(JSON.stringify(answer)).toBe('{"id":2,"manager":{"id":1}}');

        await users.save(Object.assign(new User(), { id: 3, password: placement, manager: user }));
        expect(await users.find(3)).toMatchObject({ password: placement, manager: { id: 2 } });

        const id = new ObjectId('65920080aaaaaaaaaaaaaaaa');
        const total = await users.total(new Decimal('12345678901234567.1'), id);
        expect(total.sum.toFixed(2)).toBe('12345678901234567.30');
        expect(total.created).toEqual(new Date('2024-01-01'));
        expect(total.id.equals(id)).toBe(true);
      });

      it('says that a transaction cannot be passed, and not that its class is unlisted', async () => {
        class Notes {
          async add(_transaction) {}
        }
        const client = await clientOf(Notes, [RestProxyModule.forRoot()]);
        const knex = load('knex')({ client: 'pg', connection: url });
        open.push(() => knex.destroy());
        const errors = await Promise.all(
          [
            knex.transaction((transaction) => client.add(transaction)),
            database.transaction((manager) => client.add(manager)),
            client.add(knex),
            client.add(database.createQueryRunner()),
            client.add(new (load('pg').Client)()),
          ].map(failureOf),
        );
        for (const { message } of errors)
          expect(message).toContain(
            'Notes.add: argument 1 is a database connection or transaction',
          );
      });

      it('carries the user and the tenant of nestjs-cls, and nothing else', async () => {
        const cls = ClsServiceManager.getClsService<any>();
        class Audit {
          async who() {
            const [{ tenant }] = await database.query('select $1::text as tenant', [
              cls.get('tenant'),
            ]);
            const seen = [cls.get('user')?.name, tenant, cls.get('other')];
            cls.set('tenant', 'changed');
            return seen;
          }
        }
        const { carry } = await example('carry-user');
        const audit = await clientOf(Audit, [RestProxyModule.forRoot({ carry })]);
        const as = (name, tenant) =>
          cls.runWith({ user: { name }, tenant, other: 1 }, async () => [
            ...(await audit.who()),
            cls.get('tenant'),
          ]);
        expect(await Promise.all([as('ada', 'tea'), as('max', 'coffee'), audit.who()])).toEqual([
          ['ada', 'tea', undefined, 'tea'],
          ['max', 'coffee', undefined, 'coffee'],
          [undefined, null, undefined],
        ]);
      });

      /** @param inTransaction Runs a function in a transaction that has written note 1. */
      async function expectRefusalOnlyInside(inTransaction, client) {
        expect(await failureOf(inTransaction(() => client.add(2)))).toEqual(new Error(REFUSAL));
        expect(await notes()).toEqual([]);
        await inTransaction(async () => {});
        await client.add(2);
        expect(await notes()).toEqual([1, 2]);
      }

      it('refuses a call inside a transaction of @nestjs-cls/transactional', async () => {
        const { ClsPluginTransactional, TransactionHost } = load('@nestjs-cls/transactional');
        const { TransactionalAdapterTypeOrm } = load('@nestjs-cls/transactional-adapter-typeorm');
        const write = (id, then = () => {}) => {
          const host = TransactionHost.getInstance();
          return host.withTransaction(() =>
            host.tx.query(`insert into note values (${id})`).then(then),
          );
        };
        class Notes {
          async add(id) {
            await write(id);
          }
        }
        const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: 'database' });
        const client = await clientOf(Notes, [
          globalModuleOf('database', database),
          ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] }),
          RestProxyModule.forRoot({ carry: (await example('carry-transaction')).forNestjsCls }),
        ]);
        await expectRefusalOnlyInside((then) => write(1, then), client);
      });

      it('refuses a call inside a transaction of typeorm-transactional', async () => {
        const { runInTransaction } = load('typeorm-transactional');
        const write = (id, then = () => {}) =>
          runInTransaction(() => database.query(`insert into note values (${id})`).then(then));
        class Notes {
          async add(id) {
            await write(id);
          }
        }
        const carry = (await example('carry-transaction')).forTypeormTransactional;
        const client = await clientOf(Notes, [RestProxyModule.forRoot({ carry })]);
        await expectRefusalOnlyInside((then) => write(1, then), client);
      });

      it('refuses a call inside a transaction of MikroORM, and gives each call a context', async () => {
        const { EntitySchema, MikroORM, RequestContext, serialize } = load('@mikro-orm/core');
        const { PostgreSqlDriver } = load('@mikro-orm/postgresql');
        class Note {}
        const properties = { id: { type: 'number', primary: true, autoincrement: false } };
        const orm = await MikroORM.init({
          driver: PostgreSqlDriver,
          clientUrl: url,
          entities: [new EntitySchema({ class: Note, properties })],
        });
        open.push(() => orm.close());
        class Notes {
          constructor(@Inject(MikroORM) private readonly orm) {}
          async add(id) {
            const note = this.orm.em.create(Note, { id });
            await this.orm.em.flush();
            return { note: serialize(note), context: this.orm.em.id };
          }
        }
        const { proxy } = await example('carry-mikro-orm');
        const client = await clientOf(Notes, [globalModuleOf(MikroORM, orm), proxy]);
        const inTransaction = (then) =>
          orm.em.transactional((em) => em.insert(Note, { id: 1 }).then(then));

        await RequestContext.create(orm.em, async () => {
          await expectRefusalOnlyInside(inTransaction, client);
          const [third, fourth] = await Promise.all([client.add(3), client.add(4)]);
          expect(third.note).toEqual({ id: 3 });
          expect(new Set([third.context, fourth.context, orm.em.id]).size).toBe(3);
        });
      });
    });
  });
});
