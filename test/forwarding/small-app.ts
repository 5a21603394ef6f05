import { All, Controller, Get, Module, Req } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { onTestFinished } from 'vitest';
import { moduleOf } from '../support/apps.js';
import { billingAt, startProcess } from './split.js';

export const ran: unknown[] = [];

@Controller('bills')
class BillController {
  @All() handle(@Req() { body, socket, protocol }) {
    ran.push(body?.id);
    return { protocol, authorized: socket.authorized };
  }
}

@Proxyable('billing')
@Module({ controllers: [BillController] })
class BillingModule {}

@Controller('search')
class SearchController {
  @Get() who(@Req() { ip }) {
    return { ip };
  }
}

@Proxyable('search')
@Module({ controllers: [SearchController] })
class SearchModule {}

@Controller('own')
class OwnController {
  @Get() get() {
    return 'own';
  }
}

export const imports = [BillingModule, SearchModule, moduleOf({ controllers: [OwnController] })];
export const post = (id) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({ id }),
});

export async function kept(starting) {
  const started = await starting;
  onTestFinished(() => started.close());
  return started;
}

export const mainFor = (url, more = {}) =>
  kept(startProcess('main', billingAt([url].flat().join()), { imports, ...more }));
