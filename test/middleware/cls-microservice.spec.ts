import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClsModule, ClsServiceManager } from 'nestjs-cls';
import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { expect, it, onTestFinished } from 'vitest';
import { callerOf, moduleOf } from '../support/apps.js';

@Proxyable()
@Controller('desk')
class Desk {
  @Get() async active() {
    return ClsServiceManager.getClsService().isActive();
  }
}

it("runs nestjs-cls's middleware for a local call in a microservice", async () => {
  const root = moduleOf({
    imports: [ClsModule.forRoot({ middleware: { mount: true } }), RestProxyModule.forRoot()],
    controllers: [Desk],
    providers: [callerOf(Desk)],
  });
  const app = await NestFactory.createMicroservice(root, { logger: false, abortOnError: false });
  onTestFinished(() => app.close());
  await app.init();
  expect(await app.get('Caller')[0].active()).toBe(true);
});
