// Places below Nest's enhancers where `keepTypes` has to see a request or an event.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpServer, MessageEvent } from '@nestjs/common';
import { wrapMethod } from './wrap-method.js';

/** Before all middleware, because that for CORS answers an OPTIONS request by itself. */
export function onEachRequest(
  adapter: HttpServer,
  listener: (request: IncomingMessage, response: ServerResponse) => void,
): void {
  const listen = (): unknown =>
    (adapter.getHttpServer?.() as EventEmitter | undefined)?.prependListener('request', listener);
  listen();
  wrapMethod(adapter, 'initHttpServer', (init) => {
    init();
    listen();
  });
}

/** Changes each event just as Nest writes it, after every interceptor has seen it as it was. */
export function mapEvents(
  response: ServerResponse,
  change: (event: MessageEvent) => MessageEvent,
): void {
  response.once(
    'pipe',
    (stream: { writeMessage?(event: MessageEvent, done: (error?: unknown) => void): void }) => {
      const write = stream.writeMessage?.bind(stream);
      if (!write) return;
      stream.writeMessage = (event, done) => {
        let changed: MessageEvent;
        try {
          changed = change(event);
        } catch (error) {
          return void response.destroy(error as Error);
        }
        write(changed, done);
      };
    },
  );
}
