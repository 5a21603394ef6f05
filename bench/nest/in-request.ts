import { once } from 'node:events';
import { get } from 'node:http';
import { Controller, Get, type INestApplication } from '@nestjs/common';
import { listen } from '../servers/listen.js';
import type { Subject } from '../subject.js';

const TRACED = { traceparent: '00-5d2f0c6e8a1b4c7d9e3f60718293a4b5-1a2b3c4d5e6f7081-01' };

let handle: () => Promise<unknown>;

@Controller('work')
export class WorkController {
  @Get()
  work(): Promise<unknown> {
    return handle();
  }
}

/** Gives a function that runs some work in the app's handler of a real request. */
export async function inRequestTo(
  app: INestApplication,
  headers: Record<string, string> = TRACED,
): Promise<Subject['around']> {
  const { url } = await listen(app.getHttpServer());
  return async <T>(work: () => Promise<T>): Promise<T> => {
    let outcome: Promise<T> | undefined;
    handle = () => (outcome = work()).catch(() => undefined);
    const [response] = await once(get(`${url}/work`, { headers }), 'response');
    response.resume();
    return outcome ?? Promise.reject(new Error('The request did not reach its handler'));
  };
}
