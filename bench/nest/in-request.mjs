import { once } from 'node:events';
import { get } from 'node:http';
import { Controller, Get } from '@nestjs/common';
import { listen } from '../servers/listen.mjs';
import { decorateClass, decorateMethod } from './decorate.mjs';

const headers = { traceparent: '00-5d2f0c6e8a1b4c7d9e3f60718293a4b5-1a2b3c4d5e6f7081-01' };

let handle;

export class WorkController {
  work() {
    return handle();
  }
}
decorateMethod(WorkController, 'work', Get());
decorateClass(WorkController, Controller('work'));

/** Gives a function that runs some work in the app's handler of a real request. */
export async function inRequestTo(app) {
  const { url } = await listen(app.getHttpServer());
  return async (work) => {
    let outcome;
    handle = () => (outcome = work()).catch(() => undefined);
    const [response] = await once(get(`${url}/work`, { headers }), 'response');
    response.resume();
    return outcome;
  };
}
