export type Callback = (error?: Error | null) => void;

/** Defers in a microtask, since a test's fake timers may hold back timers and `nextTick`. */
export const soon = (act: () => void): void => void Promise.resolve().then(act);

export const callbackIn = (...args: unknown[]): Callback | undefined =>
  args.find((each) => typeof each === 'function') as Callback | undefined;

/** For `writeEarlyHints` and the other 1xx answers. A client skips those, so only the callback is left. */
export function writeInformational(...args: unknown[]): void {
  const callback = callbackIn(...args);
  if (callback) soon(callback);
}
