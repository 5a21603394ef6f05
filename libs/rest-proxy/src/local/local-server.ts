import type { Server } from 'node:http';
import { RequestMethod, type HttpServer } from '@nestjs/common';
import { captureLast, enterContext, type Enter } from '../nest/capture-inbound.js';
import { inspectExpress } from '../nest/express.platform.js';
import { inspectFastify, type FastifyApp } from '../nest/fastify.platform.js';
import { scopeOf, type Middleware } from '../nest/middleware.js';
import type { Platform } from '../nest/platform.js';
import { accountFor } from '../nest/watch-adapter.js';
import { onCall } from '../nest/wrap-method.js';
import { InMemoryTransport } from './in-memory.transport.js';

/** A server that local calls can reach in memory: the app's own, or a private one. */
export class LocalServer {
  /** What `MiddlewareConsumer` has bound. */
  readonly nestMiddleware: Middleware[] = [];
  /** Whether Nest has mounted all its middleware, and so its routes. */
  routed = false;
  #complete = false;
  #transport: InMemoryTransport | undefined;

  /** Make it just before Nest mounts the modules' middleware on the adapter. */
  constructor(readonly adapter: HttpServer) {
    this.#recordMiddleware();
    const onRoute = (): void => {
      if (!this.routed) captureLast(adapter);
      this.routed = true;
    };
    onCall(adapter, 'normalizePath', onRoute);
    onCall(adapter, 'setNotFoundHandler', onRoute);
    onCall(adapter, 'setErrorHandler', () => (this.#complete = true));
  }

  #recordMiddleware(): void {
    const { adapter } = this;
    const createFactory = adapter.createMiddlewareFactory.bind(adapter);
    adapter.createMiddlewareFactory = async (requestMethod) => {
      const mount = await createFactory(requestMethod);
      const only: string | undefined = RequestMethod[requestMethod];
      return (pattern, callback) => {
        // Nest on Fastify reads the root as everything under the global prefix.
        const widened = this.fastify && pattern === '/' && Reflect.get(adapter, '_pathPrefix');
        const exact = (only !== undefined && !widened) || pattern.endsWith('$');
        this.nestMiddleware.push({
          name: undefined,
          description: `Nest middleware is bound to ${pattern}`,
          ...scopeOf(only, pattern.replace(/\$$/, ''), exact),
        });
        const inContext: Enter = (request, reply, next) => {
          let result: unknown;
          enterContext(request, reply, () => (result = callback(request, reply, next)));
          return result;
        };
        return accountFor(adapter, () => mount(pattern, inContext));
      };
    };
  }

  get fastify(): FastifyApp | undefined {
    return this.adapter.getType() === 'fastify' ? this.adapter.getInstance() : undefined;
  }

  /** Whether it can take a request. Fastify takes no route after its first, so it has to wait. */
  get open(): boolean {
    return this.fastify ? this.#complete : this.routed;
  }

  inspect(): Promise<Platform> {
    return (this.fastify ? inspectFastify : inspectExpress)(this.adapter);
  }

  async transport(): Promise<InMemoryTransport> {
    if (!this.#transport) await this.fastify?.ready();
    return (this.#transport ??= new InMemoryTransport(
      this.adapter.getHttpServer() as Server,
      true,
    ));
  }

  close(): void {
    this.#transport?.close();
  }
}
