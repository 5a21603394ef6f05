import { EventEmitter } from 'node:events';

/**
 * What `this.worker` gives in a process that does not run that BullMQ worker, so that hooks which
 * tune, start or close it still work. It holds no connection and takes no job.
 */
export class IdleWorker extends EventEmitter {
  concurrency = 1;
  readonly opts = {};

  constructor(readonly name: string) {
    super();
  }

  isRunning(): boolean {
    return false;
  }
  isPaused(): boolean {
    return false;
  }
  cancelJob(): boolean {
    return false;
  }
  cancelAllJobs(): void {}
  resume(): void {}
  async run(): Promise<void> {}
  async pause(): Promise<void> {}
  async close(): Promise<void> {}
  async disconnect(): Promise<void> {}
  async waitUntilReady(): Promise<void> {}
  async startStalledCheckTimer(): Promise<void> {}
}
