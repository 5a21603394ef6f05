import { AsyncLocalStorage } from 'node:async_hooks';
import {
  Body,
  Controller,
  ForbiddenException,
  Get,
  Headers,
  NotFoundException,
  Param,
  Post,
  Put,
  Query,
} from '@nestjs/common';
import {
  CallOptions,
  createClient,
  eventsOf,
  Implements,
  Proxyable,
  remote,
  Returns,
  runWithHeaders,
  withOptions,
} from 'nestjs-rest-proxy';

export const BATCH = { via: 'findMany', key: 'id' };

export class User {
  id!: number;
}

@Proxyable('user-service')
@Controller('users')
export abstract class UserApi {
  @Get()
  findMany(
    @Query('ids') ids: number[],
    @Query('view') view?: string,
    @Headers('authorization') by?: string,
  ): Promise<any[]> {
    return remote(ids, view, by);
  }

  @Post('search')
  search(@Body('ids') ids: number[], @Body('view') view?: string): Promise<any[]> {
    return remote(ids, view);
  }

  @Get(':id')
  findOne(
    @Param('id') id: number,
    @Query('view') view?: string,
    @Headers('authorization') by?: string,
  ): Promise<any> {
    return remote(id, view, by);
  }

  @Get(':id/typed')
  @Returns(User)
  @CallOptions({ batch: { via: 'search', key: 'id', max: 2 } })
  typed(@Param('id') id: number, @Query() filter?: { view?: string }): Promise<User> {
    return remote(id, filter);
  }

  @Put(':id')
  update(@Param('id') id: number): Promise<void> {
    return remote(id);
  }
}

/** What the implementation has been asked, and what holds its answers back. */
export const callee: any = { log: [], gate: undefined };

const userOf = (id, view?, by?) => ({ id, view, by, tags: [] });

/** Users from 100 up do not exist, and 13 is forbidden. */
@Implements(UserApi)
export class Users {
  async findMany(ids: number[], view?: string, by?: string) {
    callee.log.push(ids);
    await callee.gate;
    if (ids.includes(13)) throw new ForbiddenException('Not all of them');
    return ids
      .filter((id) => id < 100)
      .map((id) => userOf(id, view, by))
      .reverse();
  }

  search(ids: number[], view?: string) {
    return this.findMany(ids, view);
  }

  async findOne(id: number, view?: string, by?: string) {
    callee.log.push(id);
    await callee.gate;
    if (id === 13) throw new ForbiddenException('Not 13');
    if (id >= 100) throw new NotFoundException(`No user ${id}`);
    return userOf(id, view, by);
  }

  typed(id: number, filter?: { view?: string }) {
    return this.findOne(id, filter?.view);
  }

  async update() {}
}

/** Holds the answers of reads back until the returned function is called. */
export function hold() {
  let release;
  callee.gate = new Promise((resolve) => (release = resolve));
  return release;
}

export function usersAt(url, options = {}) {
  const client = createClient(UserApi, { url, retry: false, ...options });
  const events: any[] = [];
  eventsOf(client).subscribe((event) => events.push(event));
  return { client, events };
}

const current = new AsyncLocalStorage<string>();
const inContext = (client, who, id) => current.run(who, () => client.findOne(id));
const tokens = { 'Bearer a': { bearer: 'a' }, 'Bearer b': { bearer: 'b' } };

/** Each way for a credential to reach a request: the options that it needs, and a call by `who`. */
export const CREDENTIALS: [string, object, (client, who, id) => Promise<any>][] = [
  ['an argument', {}, (client, who, id) => client.findOne(id, undefined, who)],
  [
    'headers',
    {},
    (client, who, id) => withOptions(client, { headers: { authorization: who } }).findOne(id),
  ],
  ['auth', {}, (client, who, id) => withOptions(client, { auth: tokens[who] }).findOne(id)],
  [
    'propagate',
    { propagate: ['authorization'] },
    (client, who, id) => runWithHeaders({ authorization: who }, () => client.findOne(id)),
  ],
  [
    'a header function',
    { headers: async () => ({ authorization: current.getStore() }) },
    inContext,
  ],
  [
    'an interceptor',
    {
      auth: { bearer: 'the-service' },
      interceptors: [
        (request, next) =>
          next({ ...request, headers: { ...request.headers, authorization: current.getStore() } }),
      ],
    },
    inContext,
  ],
];
