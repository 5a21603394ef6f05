// Type hints for the fields of a form, which travel as text as a query's values do.
import { restore } from './type-hints.js';

/** The hint for a field that holds an object, as JSON. Other hints are those of a query. */
export const JSON_HINT = 'j';

const PREFIX = 'b.';

/** Servers refuse very long headers. Fields past this limit get no hint, and arrive as text. */
const MAX_HINTS_LENGTH = 4000;

export function addFieldHint(hints: string, field: string, hint: string): string {
  if (hint === 's' || hints.length + hint.length > MAX_HINTS_LENGTH) return hints;
  return `${hints}${hints && '&'}${new URLSearchParams({ [PREFIX + field]: '' })}${hint}`;
}

function parsed(value: unknown): unknown {
  try {
    return typeof value === 'string' ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

/** A form's fields with the types that the caller gave them, as JSON would have kept them. */
export function restoreFields(
  body: object,
  hints: ReadonlyMap<string, string> | undefined,
): object {
  const fields = new Map(Object.entries(body));
  for (const [name, hint] of hints ?? []) {
    const field = name.slice(PREFIX.length);
    if (!name.startsWith(PREFIX) || field === '__proto__') continue;
    const value: unknown = fields.get(field) ?? fields.get(`${field}[]`);
    if (value === undefined && !hint.startsWith('[')) continue;
    fields.delete(`${field}[]`);
    fields.set(field, hint === JSON_HINT ? parsed(value) : restore(value, hint));
  }
  return Object.fromEntries(fields);
}
