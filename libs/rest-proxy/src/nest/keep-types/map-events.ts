import type { ServerResponse } from 'node:http';
import { types } from 'node:util';
import type { MessageEvent } from '@nestjs/common';
import { RouterResponseController } from '@nestjs/core/router/router-response-controller.js';
import { isObservable, map } from 'rxjs';
import { wrapMethod } from '../patches/wrap-method.js';

type Change = (event: MessageEvent) => MessageEvent;

let changes: WeakMap<object, Change> | undefined;

/**
 * Changes a response's events just before Nest writes them. An interceptor cannot: those further
 * out, such as one that hides fields, have to see each event as it was.
 */
export function mapEvents(response: ServerResponse, change: Change): void {
  if (!changes) {
    wrapMethod(RouterResponseController.prototype, 'sse', (sse, args) => {
      const own = changes!.get(args[1] as object);
      const mapped = (events: unknown): unknown =>
        own && isObservable(events) ? events.pipe(map(own as never)) : events;
      if (own) args[0] = types.isPromise(args[0]) ? args[0].then(mapped) : mapped(args[0]);
      return sse();
    });
  }
  (changes ??= new WeakMap()).set(response, change);
}
