import { ENHANCER_KEYS, NEST, OURS, read } from '../../contract/metadata.js';

/** What describes a class itself, and so never passes from a contract to its implementation. */
const PRIVATE = /^(design|self|optional):|^__injectable__$/;

const ADDITIVE: readonly string[] = [...ENHANCER_KEYS, NEST.headers];

export const union = <T>(...lists: (readonly T[] | undefined)[]): T[] => [
  ...new Set(lists.flatMap((list) => list ?? [])),
];

function combine(key: string, declared: unknown, own: unknown): unknown {
  if (declared === undefined || own === undefined) return own ?? declared;
  const swagger = key.startsWith('swagger/');
  if (Array.isArray(declared) && Array.isArray(own)) {
    return swagger || ADDITIVE.includes(key) ? union(declared, own) : own;
  }
  const objects = typeof declared === 'object' && typeof own === 'object';
  return swagger && objects ? { ...declared, ...own } : own;
}

/**
 * Gives `target` the decorators of both sides. Guards, pipes, interceptors, filters, headers and
 * Swagger's lists add up; for anything else the implementation's own value wins.
 */
export function mergeMetadata(declared: object, own: object, target: object): void {
  for (const key of union<string>(
    Reflect.getMetadataKeys(declared),
    Reflect.getMetadataKeys(own),
  )) {
    const name = String(key);
    if (name === OURS.contract || PRIVATE.test(name)) continue;
    Reflect.defineMetadata(key, combine(name, read(key, declared), read(key, own)), target);
  }
}
