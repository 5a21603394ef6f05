import { BadRequestException, Body, Controller, Get, Param, Post, Query } from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { Proxyable, Returns } from 'nestjs-rest-proxy';
import { beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';
import { describeWith, load } from './packages.js';

function describeCallee() {
  const { createZodDto, ZodResponse, ZodSerializerInterceptor, ZodValidationPipe } =
    load('nestjs-zod');
  const { z } = load('zod');

  class Key extends createZodDto(z.object({ id: z.coerce.number().int() })) {}
  class Search extends createZodDto(
    z.object({
      limit: z.coerce.number().default(20),
      // These schemas take text, as a query holds, and refuse a value that is parsed already.
      active: z.stringbool(),
      since: z.iso.datetime().optional(),
      code: z.string().optional(),
    }),
  ) {}
  class NewUser extends createZodDto(z.strictObject({ email: z.email(), password: z.string() })) {}
  class User extends createZodDto(z.object({ email: z.string() })) {}

  @Proxyable({ asIs: true })
  @Controller('users')
  class UserController {
    @Get()
    async search(@Query() search: Search) {
      return search;
    }

    @Get(':id')
    @Returns(z.object({ id: z.number(), joined: z.coerce.date() }))
    async findOne(@Param() key: Key) {
      return { ...key, joined: new Date(5) };
    }

    @Post()
    @ZodResponse({ type: User })
    async create(@Body() user: NewUser) {
      return user;
    }
  }

  return {
    controllers: [UserController],
    providers: [
      { provide: APP_PIPE, useClass: ZodValidationPipe },
      { provide: APP_INTERCEPTOR, useClass: ZodSerializerInterceptor },
    ],
  };
}

describeWith('nestjs-zod', () => {
  describe.each(EVERYWHERE)('$placement, on $platform', (where) => {
    let users;
    beforeAll(async () => {
      const callee = describeCallee();
      const system = await place(where, callee.controllers[0], callee);
      users = system.client;
      return system.close;
    });

    it('gives the schema of a query the text that any client would send', async () => {
      expect(await users.search({ active: false, since: new Date(5), code: 7 })).toEqual({
        limit: 20,
        active: false,
        since: '1970-01-01T00:00:00.005Z',
        code: '7',
      });
    });

    it('fills the path from a DTO, and revives the result', async () => {
      expect(await users.findOne({ id: 7 })).toEqual({ id: 7, joined: new Date(5) });
    });

    it('gets only what the response schema lets out', async () => {
      const email = 'zoe@example.com';
      expect(await users.create({ email, password: 'secret' })).toEqual({ email });
    });

    it('gets the issues of a refusal', async () => {
      const error = await failureOf(users.create({ email: 'zoe', password: 'secret' }));
      expect(error).toBeInstanceOf(BadRequestException);
      expect(error.getResponse().errors).toMatchObject([{ path: ['email'] }]);
    });
  });
});
