import { Readable } from 'node:stream';

/** A streamed answer. If it is cut short, it hands over what did arrive before it fails. */
export class Download extends Readable {
  #cut: Error | undefined;

  constructor(resume: () => void, abandon: () => void) {
    super({
      highWaterMark: 64 * 1024,
      read: resume,
      destroy(error, done) {
        abandon();
        done(error);
      },
    });
    // It may fail before anybody listens; a reader that comes later still finds the error.
    this.on('error', () => {});
  }

  cutShort(error: Error): void {
    if (this.readableLength === 0) this.destroy(error);
    else this.#cut = error;
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size);
    const drained = this.readableLength === 0 || (chunk === null && size !== 0);
    if (this.#cut && drained) this.destroy(this.#cut);
    return chunk;
  }
}
