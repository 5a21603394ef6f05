/** A module that is slow to import, and that most processes never use. */
export class LazyModule<T extends object> {
  #exports: T | undefined;
  #loading: Promise<void> | undefined;

  constructor(private readonly importIt: () => Promise<T>) {}

  /** Returns `undefined` once the module is loaded, so that callers need not wait. */
  load(): Promise<void> | undefined {
    if (this.#exports) return undefined;
    return (this.#loading ??= this.importIt().then((exports) => void (this.#exports = exports)));
  }

  /** Wait for `load` first. */
  get exports(): T {
    return this.#exports!;
  }
}
