// An app whose service "auth" gives something to the whole app.
import { Controller, Get, Inject, Injectable, Module, Param, Req } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { failureOf } from '../support/apps.js';
import { roleModule, splitApp } from './roles.js';

export const built: string[] = [];

@Injectable()
export class Sessions {
  constructor(@Inject('role') readonly role) {
    built.push(role);
  }
  async check(token) {
    return token === 'good' ? `checked in ${this.role}` : undefined;
  }
}

@Controller('pages')
export class Pages {
  @Get() list(@Req() request) {
    return { note: request.note ?? request.raw?.note };
  }
  @Get('broken') broken() {
    throw new RangeError('broken');
  }
  @Get(':name') one(@Param('name') name) {
    return { name };
  }
}

@Controller('login')
export class Login {
  @Get() form() {}
}

export function authModule(metadata, Base: any = class {}) {
  @Proxyable('auth')
  @Module({
    controllers: [Login],
    ...metadata,
    providers: [Sessions, ...(metadata.providers ?? [])],
  })
  class AuthModule extends Base {}
  return AuthModule;
}

export const split = (AuthModule, more: any = {}, services = ['auth']) =>
  splitApp(services, (role) => ({
    controllers: [Pages],
    ...more,
    imports: [roleModule(role), AuthModule, ...(more.imports ?? [])],
  }));

export const get = async ({ url }, path, authorization = '') => {
  const response = await fetch(url + path, { headers: { authorization } });
  return [response.status, await response.json()];
};

export const bootError = async (AuthModule, more?) =>
  (await failureOf((await split(AuthModule, more)).start('main'))).message;
