import type { Subject } from '../subject.js';

const JSON_BODY = { 'content-type': 'application/json' };

type Send = <Answer>(
  method: 'GET' | 'POST',
  path: string,
  headers?: Record<string, string>,
  body?: string,
) => Promise<Answer>;

/** The three calls, written by hand over one function that sends. */
export const byHand = (send: Send): Subject => ({
  api: {
    findOne: (id) => send('GET', `/items/${id}`),
    create: (order) => send('POST', '/orders', JSON_BODY, JSON.stringify(order)),
    list: (size) => send('GET', `/lists/${size}`),
  },
});
