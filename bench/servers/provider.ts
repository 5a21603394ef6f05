import { bootApp } from '../nest/boot-app.js';
import { withItemModule } from '../nest/item.module.js';
import type { Subject } from '../subject.js';
import { listen } from './listen.js';

/** A Nest app on Express that serves the marked module. */
export async function start(): Promise<Subject> {
  process.env.REST_PROXY_SERVE = 'items';
  const { app } = await bootApp({ imports: withItemModule({}) });
  return listen(app.getHttpServer());
}
