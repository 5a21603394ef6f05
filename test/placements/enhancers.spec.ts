import {
  Catch,
  Controller,
  ForbiddenException,
  Get,
  Header,
  Inject,
  Injectable,
  Param,
  Query,
  Scope,
  SetMetadata,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
  applyDecorators,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE, REQUEST, Reflector } from '@nestjs/core';
import { Implements, Proxyable, remote, withOptions } from 'nestjs-rest-proxy';
import { beforeEach, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, moduleOf } from '../support/apps.js';
import { placeOnce, statusOf, systemFor } from './ways.js';

const trail: string[] = [];
const TRAIL = { provide: 'Trail', useValue: trail };
beforeEach(() => void trail.splice(0));

class Failure extends Error {}

/** A guard, pipe, interceptor and filter that work only if Nest has injected their dependency. */
function enhancers(level, scope = Scope.DEFAULT) {
  class Own extends Failure {}
  failures[level] = Own;

  @Injectable({ scope })
  class Guard {
    constructor(@Inject('Trail') readonly trail) {}
    canActivate(context) {
      this.trail.push(`guard ${level}`);
      return context.switchToHttp().getRequest().headers['x-deny'] !== level;
    }
  }
  @Injectable({ scope })
  class Pipe {
    constructor(@Inject('Trail') readonly trail) {}
    transform(value) {
      this.trail.push(`pipe ${level}`);
      return value;
    }
  }
  @Injectable({ scope })
  class Interceptor {
    constructor(@Inject('Trail') readonly trail) {}
    intercept(_context, next) {
      this.trail.push(`interceptor ${level}`);
      return next.handle();
    }
  }
  @Catch(Own)
  @Injectable({ scope })
  class Filter {
    constructor(@Inject('Trail') readonly trail) {}
    catch(_error, host) {
      this.trail.push(`filter ${level}`);
      host.switchToHttp().getResponse().status(422).send({ level });
    }
  }
  return { Guard, Pipe, Interceptor, Filter };
}
const failures: Record<string, new () => Error> = {};

function Enhanced(level, scope) {
  const { Guard, Pipe, Interceptor, Filter } = enhancers(level, scope);
  return applyDecorators(
    UseGuards(Guard),
    UsePipes(Pipe),
    UseInterceptors(Interceptor),
    UseFilters(Filter),
  );
}

async function work(level) {
  if (level !== 'none') throw new failures[level]();
  return 'done';
}

const ON_CONTRACT = ['contract', 'contract-method'];
const ON_BOTH = ['contract', 'class', 'contract-method', 'method'];

function contractIn(scope) {
  @Proxyable()
  @Controller('work')
  @Enhanced('contract', scope)
  abstract class WorkApi {
    @Get(':level') @Enhanced('contract-method', scope) run(
      @Param('level') level: string,
    ): Promise<string> {
      return remote();
    }
  }
  return WorkApi;
}

function implementing(contract, scope, base: any = Object, ...marks) {
  @applyDecorators(...marks)
  @Enhanced('class', scope)
  class Work extends base {
    @Enhanced('method', scope) run(level) {
      return work(level);
    }
  }
  return Work;
}

/** Each way to implement a contract: the contract, the module's metadata and the levels in play. */
const KINDS = {
  '@Implements in controllers': (scope, api = contractIn(scope)) => [
    api,
    { controllers: [implementing(api, scope, Object, Implements(api))] },
    ON_BOTH,
  ],
  '@Implements in providers': (scope, api = contractIn(scope)) => [
    api,
    { providers: [implementing(api, scope, Object, Implements(api))] },
    ON_BOTH,
  ],
  'extends, with an override': (scope, api = contractIn(scope)) => [
    api,
    { controllers: [implementing(api, scope, api)] },
    ON_BOTH,
  ],
  'an override of an implementation': (scope, api = contractIn(scope)) => {
    class Special extends implementing(api, scope, Object, Implements(api)) {
      run(level) {
        return work(level);
      }
    }
    return [api, { controllers: [Special] }, ON_BOTH];
  },
  useClass: (scope, api = contractIn(scope)) => [
    api,
    { providers: [{ provide: api, useClass: implementing(api, scope) }] },
    ON_BOTH,
  ],
  'a concrete controller': (scope) => {
    @Proxyable()
    @Controller('work')
    @Enhanced('contract', scope)
    class WorkController {
      @Get(':level') @Enhanced('contract-method', scope) run(
        @Param('level') level: string,
      ): Promise<string> {
        return work(level);
      }
    }
    return [WorkController, { controllers: [WorkController] }, ON_CONTRACT];
  },
};

const SCOPES = { default: Scope.DEFAULT, request: Scope.REQUEST, transient: Scope.TRANSIENT };
const hasRoute = (kind) => !/providers|useClass/.test(kind);

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  const kinds = Object.keys(KINDS).filter((kind) => where.placement !== 'remote' || hasRoute(kind));
  const cases = kinds.flatMap((kind) => Object.keys(SCOPES).map((scope) => [kind, scope]));

  it.for(cases)(
    'runs every enhancer of %s, in %s scope',
    async ([kind, scopeName], { skip, task }) => {
      skip(
        scopeName === 'transient' && task.file.projectName!.endsWith('-oldest'),
        'Nest 11.0.0 and 12.0.1 inject nothing into a transient enhancer',
      );
      const scope = SCOPES[scopeName];
      const [contract, { controllers, providers = [] }, own] = KINDS[kind](scope);
      const { Guard, Pipe, Interceptor, Filter } = enhancers('app', scope);
      const main = enhancers('main');
      const { client, ways } = await placeOnce(where, contract, {
        imports: [moduleOf({ controllers, providers: [...providers, TRAIL] })],
        providers: [
          TRAIL,
          { provide: APP_GUARD, useClass: Guard },
          { provide: APP_PIPE, useClass: Pipe },
          { provide: APP_INTERCEPTOR, useClass: Interceptor },
          { provide: APP_FILTER, useClass: Filter },
        ],
        setup: (app) =>
          app
            .useGlobalGuards(new main.Guard(trail))
            .useGlobalPipes(new main.Pipe(trail))
            .useGlobalInterceptors(new main.Interceptor(trail))
            .useGlobalFilters(new main.Filter(trail)),
      });
      // Nest itself puts scoped global enhancers after the others.
      const levels = [...(scope === Scope.DEFAULT ? ['app', 'main'] : ['main', 'app']), ...own];

      expect(await client.run('none')).toBe('done');
      expect(trail).toEqual(
        ['guard', 'interceptor', 'pipe'].flatMap((role) =>
          levels.map((level) => `${role} ${level}`),
        ),
      );
      for (const level of levels) {
        const denied = withOptions<any>(client, { headers: { 'x-deny': level } });
        expect(await failureOf(denied.run('none'))).toBeInstanceOf(ForbiddenException);
        expect((await failureOf(client.run(level))).getResponse()).toEqual({ level });
      }
      expect(ways()).toEqual([where.placement]);
    },
  );

  it("gives what a route's filter throws to the global filters", async () => {
    const rethrow = {
      catch() {
        throw new ForbiddenException('From the filter');
      },
    };
    @Proxyable('work')
    @Controller('work')
    class WorkController {
      @Get()
      @Header('content-type', 'text/plain')
      @UseFilters(rethrow)
      async run(): Promise<string> {
        throw new Failure();
      }
    }
    const reshape = {
      catch: (error, host) =>
        host.switchToHttp().getResponse().status(409).send({ saw: error.message }),
    };
    const { client } = await placeOnce(where, WorkController, {
      controllers: [WorkController],
      setup: (app) => app.useGlobalFilters(reshape),
    });
    const error = await failureOf(client.run());
    expect([error.getStatus(), error.getResponse()]).toEqual([409, { saw: 'From the filter' }]);
  });

  describe('metadata and scope', () => {
    @Injectable()
    class RolesGuard {
      constructor(@Inject(Reflector) readonly reflector) {}
      canActivate(context) {
        const role = this.reflector.getAllAndOverride('role', [
          context.getHandler(),
          context.getClass(),
        ]);
        return context.switchToHttp().getRequest().headers['x-role'] === role;
      }
    }

    abstract class BaseApi {
      @Get('refined') refined(): Promise<any> {
        return remote();
      }
    }

    @Proxyable()
    @Controller('scoped')
    @SetMetadata('role', 'user')
    abstract class ScopedApi extends BaseApi {
      @Get('who') who(@Query('n') n: number): Promise<any> {
        return remote();
      }
      @Get('admin') @SetMetadata('role', 'admin') admin(): Promise<any> {
        return remote();
      }
      @SetMetadata('role', 'admin') refined(): Promise<any> {
        return remote();
      }
    }

    let instances = 0;
    @Implements(ScopedApi)
    class ScopedController {
      readonly id = ++instances;
      constructor(@Inject(REQUEST) readonly request) {}
      async who() {
        await new Promise(setImmediate);
        return { id: this.id, n: Number(this.request.query.n) };
      }
      async admin() {}
      async refined() {}
    }

    const system = systemFor(where, ScopedApi, {
      controllers: [ScopedController],
      providers: [{ provide: APP_GUARD, useClass: RolesGuard }],
      options: { headers: { 'x-role': 'user' } },
    });

    it.each(['admin', 'refined'])(
      "lets a global guard read the contract's metadata on %s",
      async (method) => {
        const admin = withOptions<any>(system.client, { headers: { 'x-role': 'admin' } });
        expect([await statusOf(system.client[method]()), await statusOf(admin[method]())]).toEqual([
          403,
          'ok',
        ]);
      },
    );

    // The caller was fetched with `app.get`, which refuses a request-scoped provider.
    it('gives each call its own instance and REQUEST, and leaves the caller a singleton', async () => {
      const numbers = [...Array(20).keys()];
      const answers = await Promise.all(numbers.map((n) => system.client.who(n)));
      expect(answers.map(({ n }) => n)).toEqual(numbers);
      expect(new Set(answers.map(({ id }) => id)).size).toBe(20);
    });
  });
});

it('refuses at boot an override that hides a guard from Nest, until it is marked', async () => {
  class Deny {
    canActivate() {
      return false;
    }
  }
  const api: any = contractIn(Scope.DEFAULT);
  class Guarded extends api {
    @UseGuards(Deny) run(level) {
      return work(level);
    }
  }
  class Unmarked extends Guarded {
    run(level) {
      return work(level);
    }
  }
  @Implements(api)
  class Marked extends Guarded {
    run(level) {
      return work(level);
    }
  }
  const start = (controller) =>
    placeOnce(EVERYWHERE[0], api, { controllers: [controller], providers: [TRAIL] });
  expect((await failureOf(start(Unmarked))).message).toBe(
    'Unmarked.run: it overrides a method that uses Deny, which Nest would skip; mark Unmarked with @Implements(WorkApi)',
  );
  expect(await statusOf((await start(Marked)).client.run('none'))).toBe(403);
});
