import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Req,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { MessagePattern } from '@nestjs/microservices';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import passport from 'passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { describe, expect, it } from 'vitest';
import { authModule, bootError, get, Sessions, split } from './auth-app.js';
import { failureOf } from '../support/apps.js';
import { describeWith, load } from './roles.js';

describe('a Passport strategy of a remote service', () => {
  @Injectable()
  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor(readonly sessions: Sessions) {
      super({ secretOrKey: 'key', jwtFromRequest: ExtractJwt.fromHeader('authorization') });
    }
    async validate() {
      return { note: await this.sessions.check('good') };
    }
  }
  @Controller('me')
  class Me {
    @Get() @UseGuards(AuthGuard('jwt')) me(@Req() request) {
      return request.user;
    }
  }
  const withStrategy = (exports) =>
    authModule({ imports: [PassportModule], providers: [JwtStrategy], exports });

  it("works for others' guards", async () => {
    const { start } = await split(withStrategy([Sessions, JwtStrategy]), { controllers: [Me] });
    await start('auth');
    // Passport has one list of strategies for the process.
    passport.unuse('jwt');
    const main = await start('main');
    expect((await get(main, '/me'))[0]).toBe(401);
    const token = new JwtService({ secret: 'key' }).sign({});
    expect(await get(main, '/me', token)).toEqual([200, { note: 'checked in auth' }]);
  });

  it('stops the boot for a private dependency only if a guard here may need it', async () => {
    expect(await bootError(withStrategy([]), { controllers: [Me] })).toMatch(
      /^JwtStrategy \(Passport strategy\).*export Sessions/,
    );
    const main = await (await split(withStrategy([]))).start('main');
    expect(main.bootLog).toContain('nothing here seems to use it: JwtStrategy (Passport strategy)');
  });
});

describe('what a remote service sets up by hand', () => {
  it('stops the boot for a hook that has the server', async () => {
    @Injectable()
    class Gate {
      @Inject(HttpAdapterHost) host;
      onModuleInit() {}
    }
    expect(await bootError(authModule({ providers: [Gate] }))).toMatch(
      /^Gate \(hook on the server\)/,
    );
  });

  it("stops the service's boot for a configure that is a field", async () => {
    class Base {
      configure = () => {};
    }
    const { start } = await split(authModule({}, Base));
    expect((await failureOf(start('auth'))).message).toMatch(
      /^AuthModule: its configure is a field/,
    );
  });

  it('warns of such a configure before a split, but not where a library is kept with it', async () => {
    @Module({})
    class Library {
      static forRoot = () => ({ module: Library });
      @Inject(HttpAdapterHost) host;
      configure = () => {};
    }
    const AuthModule = authModule({ imports: [Library.forRoot()] });
    const whole = await (await split(AuthModule, {}, [])).start('main');
    expect(whole.bootLog).toMatch(/warn Library: its configure is a field.*would stop at boot/);
    const main = await (await split(AuthModule)).start('main');
    expect(main.bootLog).toContain('the whole app needs it: Library (module)');
    expect(main.bootLog).not.toContain('its configure is a field');
  });

  it("builds a resolver's own guard with it", async () => {
    const guards: string[] = [];
    @Injectable()
    class Owner {
      constructor(@Inject('role') role) {
        guards.push(role);
      }
      canActivate = () => true;
    }
    @SetMetadata('graphql:resolver_type', 'User')
    @UseGuards(Owner)
    class Users {}
    await (await split(authModule({ providers: [Users] }))).start('main');
    expect(guards).toEqual(['main']);
  });

  it('builds an entity subscriber in every role', async () => {
    const subscribers: string[] = [];
    @Injectable()
    class Audit {
      constructor(@Inject('role') role) {
        subscribers.push(role);
      }
      afterInsert() {}
    }
    await (await split(authModule({ providers: [Audit] }))).start('main');
    expect(subscribers).toEqual(['main']);
  });
});

describeWith('handlers of a remote service', async () => {
  const { CommandBus, CommandHandler, CqrsModule } = await load('@nestjs/cqrs');
  const { WebSocketGateway } = await load('@nestjs/websockets');

  it('handles the commands of others through its exported providers', async () => {
    class Check {}
    @CommandHandler(Check)
    class CheckHandler {
      constructor(readonly sessions: Sessions) {}
      execute() {
        return this.sessions.check('good');
      }
    }
    @Injectable()
    class Caller {
      @Inject(CommandBus) bus;
    }
    const auth = (exports) =>
      authModule({ imports: [CqrsModule], providers: [CheckHandler], exports });
    const more = { imports: [CqrsModule], providers: [Caller] };
    const { start } = await split(auth([Sessions]), more);
    await start('auth');
    const { bus } = (await start('main')).app.get(Caller);
    expect(await bus.execute(new Check())).toBe('checked in auth');

    expect(await bootError(auth([]), more)).toMatch(/^CheckHandler \(CQRS handler\)/);
    const alone = await (await split(auth([]))).start('main');
    expect(alone.bootLog).toContain('seems to use it: CheckHandler (CQRS handler) of auth');
  });

  it('stops the boot for a message handler, and for a gateway that the service pushes through', async () => {
    @WebSocketGateway()
    class Live {}
    @Injectable()
    class Notifier {
      constructor(readonly live: Live) {}
    }
    @Controller()
    class Messages {
      @MessagePattern('check') check() {}
    }
    const message = await bootError(
      authModule({ providers: [Live, Notifier], controllers: [Messages] }),
    );
    expect(message).toMatch(/Live \(gateway\).*Notifier injects it/);
    expect(message).toMatch(/Messages \(message handler\).*move it to a common module/);
  });
});
