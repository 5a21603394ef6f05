import { types } from 'node:util';
import { kindOf } from '../protocol/kind-of.js';

/** The first value that JSON would silently turn into `null` or `{}`, and the way to it. */
function findLoss(value: unknown): { path: string; kind: string } | undefined {
  if (typeof value === 'number') {
    return Number.isFinite(value) ? undefined : { path: '', kind: kindOf(value) };
  }
  if (typeof value !== 'object' || value === null) return undefined;
  const { constructor, toJSON } = value as { constructor?: unknown; toJSON?: unknown };
  if (constructor !== Object && constructor !== Array) {
    if (Symbol.asyncIterator in value) return { path: '', kind: 'a stream' };
    const lost = types.isDate(value)
      ? Number.isNaN(value.getTime())
      : typeof toJSON !== 'function' && !['an object', 'a list'].includes(kindOf(value));
    if (lost) return { path: '', kind: kindOf(value) };
  }
  if (typeof toJSON === 'function') return undefined;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const loss = findLoss((value as Record<string | number, unknown>)[key]);
    if (loss) return { path: `.${key}${loss.path}`, kind: loss.kind };
  }
  return undefined;
}

/** The value as JSON; or, through `refuse`, why JSON cannot carry it. */
export function toJson(value: unknown, refuse: (problem: string) => Error): string {
  let json: string | undefined;
  try {
    json = JSON.stringify(value);
  } catch (error) {
    const reason = (error as Error).message.split('\n')[0];
    throw refuse(`cannot be written as JSON (${reason}); pass plain data`);
  }
  const loss = json === undefined ? { path: '', kind: kindOf(value) } : findLoss(value);
  if (!loss) return json;
  const where = loss.path ? `has ${loss.kind} at "${loss.path.slice(1)}"` : `is ${loss.kind}`;
  throw refuse(`${where}, which JSON cannot carry; convert it to plain data`);
}
