// Compiled against the built package. Each line that ends in "// wrong" must fail, and no other.
import { NotFoundException, type INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { containing, createAppClient, createMockServer } from 'nestjs-rest-proxy/testing';
import { of } from 'rxjs';
import { BookApi, dune } from './contracts.js';

declare const app: INestApplication;
const mock = createMockServer();
const findOne = mock.expect(BookApi, 'findOne');
const create = mock.expect(BookApi, 'create');

RestProxyModule.forRoot({ transport: mock });
void mock.install(Test.createTestingModule({}), { also: [BookApi] }).compile();

mock.expect(BookApi, 'findTwo'); // wrong
mock.expect('GET', '/books').reply(dune); // wrong
mock.expect('GET', (path) => path.endsWith('1')).respond((call) => ({ body: call.path }));

findOne.with(1).times(2).throw(new NotFoundException()).reply(dune);
findOne.with((id) => id > 0);
findOne.with('1'); // wrong
findOne.with(); // wrong
findOne.with(1, 2); // wrong
findOne.with(/1/); // wrong
findOne.with((id: string) => id === ''); // wrong

create.with({ title: /D/, tags: [(tag) => tag.length > 1] });
create.with({ tags: [] }); // wrong
create.with({ title: 'Dune', pages: 1 }); // wrong
create.with(containing({ author: { name: (name) => name.length > 1 } }));
create.with({ title: 'Dune', author: containing({ born: 1920 }) });
create.with(containing({ titel: 'Dune' })); // wrong
create.with(containing({ author: { born: '1920' } })); // wrong
create.withBody(containing({ title: 'Dune' })).withQuery(containing({ limit: 5 }));
mock.expect(BookApi, 'search').with({ limit: 1 }, /^Bearer/);

findOne.reply(async (id) => ({ id, title: id.toFixed() }));
findOne.reply({ id: 1 }); // wrong
findOne.reply({ id: '1', title: 'Dune' }); // wrong
findOne.reply([dune]); // wrong
findOne.reply(null); // wrong
findOne.reply(); // wrong
findOne.reply((id) => id); // wrong
findOne.stream([dune]); // wrong
findOne.throw(404); // wrong
mock.expect(BookApi, 'remove').reply();
mock.expect(BookApi, 'remove').reply(dune); // wrong
mock.expect(BookApi, 'count').reply(1).stream(of(1, 2));
mock.expect(BookApi, 'count').reply('1'); // wrong
mock.expect(BookApi, 'count').stream(['1']); // wrong

void createAppClient(app, BookApi).findOne(1);
void createAppClient(app, BookApi).findOne('1'); // wrong
createAppClient(app, BookApi, { url: 'http://books.test' }); // wrong
