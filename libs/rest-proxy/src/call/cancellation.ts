type Listener = (reason: unknown) => void;

/** Tells whoever works on a request to stop. It does an `AbortSignal`'s job at a fraction of the cost. */
export class Cancellation {
  cancelled = false;
  reason: unknown = undefined;
  /** @internal Not `#private`, which would make the two builds' types differ. */
  private listeners: Listener[] | undefined = undefined;

  /** @internal */
  cancel(reason: unknown): void {
    if (this.cancelled) return;
    this.cancelled = true;
    this.reason = reason;
    const listeners = this.listeners;
    this.listeners = undefined;
    listeners?.forEach((listener) => listener(reason));
  }

  /** Calls the listener once on cancellation: at once, if that has already happened. */
  on(listener: Listener): void {
    if (this.cancelled) listener(this.reason);
    else if (this.listeners) this.listeners.push(listener);
    else this.listeners = [listener];
  }

  off(listener: Listener): void {
    const { listeners } = this;
    if (listeners?.length === 1 && listeners[0] === listener) this.listeners = undefined;
    else if (listeners?.includes(listener)) listeners.splice(listeners.indexOf(listener), 1);
  }
}
