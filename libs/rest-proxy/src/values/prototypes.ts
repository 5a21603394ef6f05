// What can be told about a class from its prototype, without running any of its code.
import { hasSerializerRules } from './serializer-rules.js';

export function constructorOf(prototype: object): { readonly name: string } | undefined {
  const type: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof type === 'function' ? type : undefined;
}

export const UNNAMED = 'an unnamed class';

export const classNameOf = (prototype: object): string => constructorOf(prototype)?.name || UNNAMED;

/** The prototype and those above it, nearest first. */
export function chainOf(prototype: object | null): object[] {
  const chain: object[] = [];
  for (let link = prototype; link; link = Object.getPrototypeOf(link) as object | null) {
    chain.push(link);
  }
  return chain;
}

function sourceOf(prototype: object): string {
  const type = constructorOf(prototype);
  return type ? Function.prototype.toString.call(type) : '';
}

/** The name of a class of the engine's own. Identity would miss those of another realm. */
export const nativeNameOf = (prototype: object): string | undefined =>
  /^function (\w+)\(\) \{ \[native code\] \}$/.exec(sourceOf(prototype))?.[1];

/** `#private` members have no reflection, so only the source shows them, or a compiler's helpers. */
export const usesPrivateMembers = (prototype: object): boolean =>
  /\bthis\.#[\w$]|__classPrivateField|_class_private_|__privateGet/.test(sourceOf(prototype));

/** What an instance would lose with this prototype, worded to follow "is an instance of X, which". */
export function memberOf(prototype: object): string | undefined {
  for (const key of Reflect.ownKeys(prototype)) {
    if (key === 'constructor') continue;
    const member = Object.getOwnPropertyDescriptor(prototype, key)!;
    if (!('value' in member)) return `has the accessor ${String(key)}`;
    if (typeof member.value === 'function') return `has the method ${String(key)}()`;
    if (member.enumerable && typeof key === 'string') return `has ${key} on its prototype`;
  }
  return undefined;
}

/** As `memberOf`, for class-transformer's decorators. */
export function decoratorsOf(prototype: object): string | undefined {
  const type = constructorOf(prototype);
  if (!type) return undefined;
  const decorated = hasSerializerRules(type);
  if (decorated === undefined) return 'may use @Exclude (class-transformer could not be asked)';
  return decorated ? 'uses @Exclude or @Expose' : undefined;
}
