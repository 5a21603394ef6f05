import { Controller, Get, Param } from '@nestjs/common';
import { Proxyable, RestProxyModule, withOptions } from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { PLATFORMS, callerOf } from '../support/apps.js';
import { startOnce } from './ways.js';

// The other controller's route, the contract's, a value, and who answers on Express and on Fastify.
const CASES = [
  ['a/mine', 'a/:id', 'mine', 'other', 'other'],
  ['a/mine', 'a/:id', 'yours', 'own', 'own'],
  ['A/MINE', 'a/:id', 'mine', 'other', 'own'],
  [':any/b/c', 'a/b/:id', 'c', 'other', 'own'],
  ['a/b', ':id/b', 'a', 'other', 'other'],
  ['a/*', 'a/b/:id', 'c', 'other', 'own'],
  ['a/b/c', 'a/*id', 'b/c', 'other', 'other'],
  ['a/v-:n', 'a/:id', 'v-1', 'other', 'other'],
  ['v1.0/mine', 'v1.0/:id', 'mine', 'other', 'other'],
  ['a/b/c', 'a/:id', 'b', 'own', 'own'],
];

describe.each(PLATFORMS)("another controller's route on %s", (platform) => {
  it.each(CASES)('%s beside %s, with %s', async (theirs, ours, value, express, fastify) => {
    @Controller()
    class Other {
      @Get(theirs) answer() {
        return 'other';
      }
    }
    @Proxyable('own')
    @Controller()
    class Own {
      @Get(ours) async answer(@Param('id') _id: string): Promise<string> {
        return 'own';
      }
    }
    const { app, url } = await startOnce({
      platform,
      imports: [RestProxyModule.forRoot({ contracts: [Own] })],
      controllers: [Other, Own],
      providers: [callerOf(Own)],
    });
    const [local] = app.get('Caller');
    const remote = withOptions<any>(local, { placement: 'remote', url });
    const expected = platform === 'express' ? express : fastify;
    expect([await local.answer(value), await remote.answer(value)]).toEqual([expected, expected]);
  });
});
