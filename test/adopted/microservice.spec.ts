import { Controller, Get, Header, Injectable, Scope } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern } from '@nestjs/microservices';
import { Internal, Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { firstValueFrom, map } from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';
import { stoppedUrl } from '../network/servers.js';
import { startOnce } from '../placements/ways.js';
import { callerOf, moduleOf, recordingLogger } from '../support/apps.js';

@Proxyable('prices')
@Controller('prices')
class Prices {
  @Get() async find(): Promise<number> {
    return 5;
  }
  // For this, the library adds a global interceptor of its own, which no warning should name.
  @Get('all') @Header('content-type', 'application/x-ndjson') async *all(): AsyncIterable<number> {}
}

@Controller()
class Messages {
  @MessagePattern('ping') ping() {}
}

@Injectable()
class TokenGuard {
  canActivate = (context) => context.getType() !== 'rpc' || !!context.switchToRpc().getData().token;
}

class Wrapping {
  intercept = (context, next) =>
    context.getType() === 'rpc' ? next.handle().pipe(map((data) => ({ data }))) : next.handle();
}

const guard = { provide: APP_GUARD, useClass: TokenGuard };
const appOf = (providers, options = {}) => ({
  imports: [RestProxyModule.forRoot({ contracts: [Prices], ...options })],
  controllers: [Prices, Messages],
  providers: [callerOf(Prices), ...providers],
});
const warningsIn = (lines) => lines.filter((line) => line.startsWith('warn'));

async function startMicroservice(metadata, setup?) {
  const logger = recordingLogger();
  const app = await NestFactory.createMicroservice(moduleOf(metadata), {
    logger,
    abortOnError: false,
    options: { host: '127.0.0.1', port: 0 },
  });
  onTestFinished(() => app.close());
  setup?.(app);
  await app.init();
  return { client: app.get('Caller')[0], warnings: warningsIn(logger.lines) };
}

it("warns at boot that a microservice's global enhancers run for local calls", async () => {
  const { client, warnings } = await startMicroservice(appOf([guard]), (app) =>
    app.useGlobalInterceptors(new Wrapping()),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/\(TokenGuard, Wrapping\) also run for its local calls.*getType\(\)/),
  ]);
  // Both follow the warning's advice.
  expect(await client.find()).toBe(5);
});

it('names a global guard that is made for each request too', async () => {
  const { warnings } = await startMicroservice(appOf([{ ...guard, scope: Scope.REQUEST }]));
  expect(warnings).toEqual([expect.stringContaining('(TokenGuard) also run for its local calls')]);
});

it('says nothing where none would run for a local call, or where the app serves HTTP', async () => {
  expect((await startMicroservice(appOf([]))).warnings).toEqual([]);
  expect((await startMicroservice(appOf([guard], { local: 'direct' }))).warnings).toEqual([]);
  expect(warningsIn((await startOnce(appOf([guard]))).logs)).toEqual([]);
});

it('leaves the message handlers of an internal contract alone', async () => {
  @Internal()
  @Proxyable()
  @Controller('hybrid')
  class Hybrid {
    @Get() async find() {}
    @MessagePattern('ping') ping() {
      return 'pong';
    }
  }
  const port = Number(new URL(await stoppedUrl()).port);
  const options = { host: '127.0.0.1', port };
  const app = await NestFactory.createMicroservice(moduleOf({ controllers: [Hybrid] }), {
    logger: false,
    abortOnError: false,
    options,
  });
  const client = ClientProxyFactory.create({ options });
  onTestFinished(async () => void [await client.close(), await app.close()]);
  await app.listen();
  expect(await firstValueFrom(client.send('ping', {}))).toBe('pong');
});
