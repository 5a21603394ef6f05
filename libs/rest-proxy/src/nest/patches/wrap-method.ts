/** Puts `around` in the place of an object's method, if it has one. */
export function wrapMethod(
  owner: object,
  name: string,
  around: (proceed: () => unknown, args: unknown[]) => unknown,
): void {
  const original: unknown = Reflect.get(owner, name);
  if (typeof original !== 'function') return;
  Reflect.set(owner, name, function (this: unknown, ...args: unknown[]) {
    return around(() => original.apply(this, args), args);
  });
}

export function onCall(owner: object, name: string, listener: () => unknown): void {
  wrapMethod(owner, name, (proceed) => {
    listener();
    return proceed();
  });
}
