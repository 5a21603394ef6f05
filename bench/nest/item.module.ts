import { Injectable, Module, type ModuleMetadata } from '@nestjs/common';
import { Proxyable, RestProxyModule, type RestProxyOptions } from 'nestjs-rest-proxy';
import { ItemStore } from '../items.js';

@Injectable()
export class ItemService extends ItemStore {}

/** The service "items" as a marked module, and our own module. */
export function withItemModule(
  options: RestProxyOptions,
  asIs = false,
): NonNullable<ModuleMetadata['imports']> {
  @Proxyable({ service: 'items', asIs })
  @Module({ providers: [ItemService], exports: [ItemService] })
  class ItemModule {}

  const secret = 'the secret of the benchmark, which is long enough';
  return [ItemModule, RestProxyModule.forRoot({ secret, ...options })];
}
