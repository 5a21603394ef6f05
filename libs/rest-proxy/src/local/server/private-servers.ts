import type { HttpServer } from '@nestjs/common';
import { captureFirst } from '../../nest/adapter/capture-inbound.js';
import type { ControllerViews } from '../../nest/container/controller-views.js';
import type { Implementation } from '../../nest/container/implementation.js';
import { mountOn } from '../../nest/router/mount-app.js';
import { newAdapter } from '../../nest/adapter/new-adapter.js';
import { prepareAdapter } from '../../nest/adapter/prepare-adapter.js';
import { LocalServer } from './local-server.js';

/** Servers that never listen, for routes that the app's own server lacks, or if it has none. */
export class PrivateServers {
  /** The adapter of the one that is being set up. */
  configuring: HttpServer | undefined;
  readonly #made: Promise<LocalServer>[] = [];
  /** What the latest one serves. */
  #mounted: readonly Implementation[] = [];

  constructor(
    private readonly views: ControllerViews,
    private readonly implementations: () => readonly Implementation[],
    private readonly ownModule: unknown,
  ) {}

  /** One server has every implementation, until a lazily loaded module brings another. */
  serving(implementation: Implementation, like: HttpServer | undefined): Promise<LocalServer> {
    if (!this.#mounted.includes(implementation)) {
      this.#mounted = this.implementations();
      this.#made.push(this.#create(this.#mounted, like));
    }
    return this.#made.at(-1)!;
  }

  async #create(
    implementations: readonly Implementation[],
    like: HttpServer | undefined,
  ): Promise<LocalServer> {
    const adapter = await newAdapter(like);
    prepareAdapter(adapter);
    const server = new LocalServer(adapter, this.views.nest.config.getGlobalPrefix());
    captureFirst(adapter, true);
    this.configuring = adapter;
    try {
      await mountOn(this.views, adapter, implementations, this.ownModule, (module) =>
        server.mounting.watch(module),
      );
    } finally {
      if (this.configuring === adapter) this.configuring = undefined;
    }
    return server;
  }

  /** The next call gets a new server. Calls under way finish on the old one. */
  forget(): void {
    this.#mounted = [];
  }

  async close(): Promise<void> {
    for (const made of this.#made) (await made.catch(() => undefined))?.close();
  }
}
