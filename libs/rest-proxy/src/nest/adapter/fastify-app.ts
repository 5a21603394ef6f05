// The Fastify instance behind Nest's adapter, and its private state.
import type { HttpServer } from '@nestjs/common';
import { requirePart } from '../patches/wrap-method.js';

export type Hook = (...args: never[]) => unknown;

interface RouterOptions {
  readonly maxParamLength?: number;
  readonly querystringParser?: (query: string) => unknown;
}

export interface FastifyApp {
  readonly initialConfig: RouterOptions & { bodyLimit: number; routerOptions?: RouterOptions };
  readonly log: unknown;
  addHook(name: string, hook: Hook): unknown;
  hasPlugin(name: string): boolean;
  after(callback?: () => void): PromiseLike<unknown>;
  ready(): PromiseLike<unknown>;
}

export const fastifyOf = (adapter: HttpServer): FastifyApp | undefined =>
  adapter.getType() === 'fastify' ? adapter.getInstance() : undefined;

/** Calls `listener` when Fastify starts, after which it takes no more hooks. Express has no such moment. */
export function whenSealed(adapter: HttpServer, listener: () => Promise<void>): void {
  fastifyOf(adapter)?.addHook('onReady', listener);
}

/** Fastify and middie keep their state under symbols that they do not export. */
export const symbolOf = (owner: object, description: string): symbol | undefined =>
  Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === description);

export const requireSymbol = (owner: object, description: string): symbol =>
  requirePart(symbolOf(owner, description), `the symbol "${description}"`);

/** Throws if there is no such symbol. */
export const stateOf = <T>(owner: object, description: string): T =>
  Reflect.get(owner, requireSymbol(owner, description));
