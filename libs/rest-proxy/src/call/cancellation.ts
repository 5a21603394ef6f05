/**
 * Tells a transport or an interceptor that its request is no longer wanted. It is a cheaper
 * `AbortSignal`.
 */
export class Cancellation {
  cancelled = false;
  reason: unknown = undefined;
  /** @internal Not `#private`, which would make the two builds' types differ. */
  private listeners: ((reason: unknown) => void)[] | undefined = undefined;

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
  on(listener: (reason: unknown) => void): void {
    if (this.cancelled) listener(this.reason);
    else if (this.listeners) this.listeners.push(listener);
    else this.listeners = [listener];
  }

  off(listener: (reason: unknown) => void): void {
    const { listeners } = this;
    if (listeners?.length === 1 && listeners[0] === listener) this.listeners = undefined;
    else if (listeners?.includes(listener)) listeners.splice(listeners.indexOf(listener), 1);
  }
}
