import { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import type { ExpressApp } from '../middleware/express.platform.js';

export interface Prototypes {
  readonly request: object;
  readonly response: object;
}

/**
 * What the platform's requests and responses inherit from. Express changes the prototype of each
 * one that Node gives it, which makes them slow to use; one that is born with it stays fast.
 */
export const prototypesOf = (adapter: HttpServer): Prototypes =>
  adapter.getType() === 'express'
    ? (adapter.getInstance() as ExpressApp)
    : { request: IncomingMessage.prototype, response: ServerResponse.prototype };
