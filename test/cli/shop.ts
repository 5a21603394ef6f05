import { compiled } from './compiled.js';

const PRELUDE = `
  import { Controller, forwardRef, Get, Global, Inject, Injectable, mixin, Module, Optional, Scope, UseGuards } from '@nestjs/common';
  import { APP_GUARD } from '@nestjs/core';
  import { Implements, Proxyable, remote, RestProxyModule } from 'nestjs-rest-proxy';

  @Injectable() class Database { constructor() { throw new Error('connected'); } }
  @Module({ providers: [Database], exports: [Database] }) class DatabaseModule {}

  @Injectable() class UserRepository { constructor(database: Database) {} }
  @Module({ imports: [DatabaseModule], providers: [UserRepository], exports: [UserRepository] })
  class UserStoreModule {}

  @Proxyable('users') @Controller('users')
  abstract class UserApi { @Get() list(): Promise<string[]> { return remote(); } }
  @Injectable() class UsersService { constructor(repository: UserRepository) {} }
  @Implements(UserApi)
  class UserController { constructor(users: UsersService) {} async list() { return []; } }
  @Module({
    imports: [UserStoreModule],
    controllers: [UserController],
    providers: [UsersService],
    exports: [UsersService, UserStoreModule],
  })
  class UsersModule {}

  @Proxyable('orders') @Controller('orders')
  class OrderController {
    constructor(users: UserApi, database: Database) {}
    @Get() async list(): Promise<string[]> { return []; }
  }`;

export interface Shop {
  /** More classes. */
  source?: string;
  /** More for `OrdersModule`. */
  providers?: string;
  controllers?: string;
  imports?: string;
  body?: string;
  /** What `AppModule` imports. */
  root?: string;
}

/** An app of two services. As it is, orders reaches users through the contract alone. */
export const shop = (
  {
    source = '',
    providers = '',
    controllers = '',
    imports = '',
    body = '',
    root = 'RestProxyModule.forRoot({ contracts: [UserApi] }), UsersModule, OrdersModule',
  }: Shop = {},
  folder = 'shop',
) =>
  compiled(
    `${PRELUDE}
    ${source}
    @Module({
      imports: [DatabaseModule, ${imports}],
      controllers: [OrderController, ${controllers}],
      providers: [${providers}],
    })
    class OrdersModule { ${body} }
    @Module({ imports: [${root}] }) export class AppModule {}`,
    'mjs',
    folder,
  );

/** Orders injects two providers of users. */
export const TIED: Shop = {
  source: '@Injectable() class Checkout { constructor(a: UsersService, b: UserRepository) {} }',
  imports: 'UsersModule',
  providers: 'Checkout',
};
