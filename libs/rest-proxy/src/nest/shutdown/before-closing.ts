import type { HttpServer, NestApplicationOptions } from '@nestjs/common';
import { onCall, wrapIfPresent, wrapMethod } from '../patches/wrap-method.js';

interface ClosingListener {
  /** The app takes no more requests. It may be called twice. */
  begin(): void;
  /** The server stays open until this resolves. */
  quiet(): Promise<void>;
  /** The server has closed. */
  reset(): void;
}

/** Nest has no hook between its last shutdown hook and the closing of the server. */
export function beforeClosing(adapter: HttpServer, listener: ClosingListener): void {
  wrapMethod(adapter, 'initHttpServer', (init, [options]) => {
    // With this, Nest 12 refuses requests from before the first shutdown hook.
    if ((options as NestApplicationOptions | undefined)?.return503OnClosing)
      wrapIfPresent(adapter, 'beforeClose', (proceed) => (listener.begin(), proceed()));
    return init();
  });
  // Wrapped at the end of `init`, so that it runs before `closeOnTime` closes idle connections.
  onCall(adapter, 'setErrorHandler', () =>
    wrapMethod(adapter, 'close', async (close) => {
      listener.begin();
      await listener.quiet();
      try {
        return await close();
      } finally {
        listener.reset();
      }
    }),
  );
}
