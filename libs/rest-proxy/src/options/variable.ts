// Docker's `--env-file` and others leave quotes, spaces and comments in a variable's value, and
// Compose turns "unset" into "empty".

const QUOTED = /^(?:(["'`])(.*)\1|[“„‘](.*)[”“’])$/s;

/** A `#` may be part of a secret, so it starts a comment only after quotes, or between spaces. */
const COMMENTED = /^((?:"[^"]*"|'[^']*'|[^"'])*?)(?:\s#(?:\s.*)?|(?<=["'])\s+#.*)$/s;

/** Matches `"a", "b"`: the first and last quotes belong to items, not to the whole list. */
const BETWEEN_ITEMS = /^(["'`]).*(?:\1\s*,|,\s*\1).+$|^“.*”\s*,/s;

const unquote = (text: string): string => text.trim().replace(QUOTED, '$2$3').trim();

const withoutComment = (text = ''): string => text.replace(COMMENTED, '$1').trim();

export const readVariable = (name: string): string | undefined =>
  unquote(withoutComment(process.env[name])) || undefined;

/** Reads a comma-separated list. The items or the whole may be quoted, as in a JSON array. */
export function readList(name: string): string[] | undefined {
  const value = withoutComment(process.env[name]);
  const whole = BETWEEN_ITEMS.test(value) ? value : unquote(value);
  if (whole === '') return undefined;
  return whole
    .replace(/^\[\s*(["'].*["'])\s*\]$/s, '$1')
    .split(',')
    .map(unquote)
    .filter(Boolean);
}

/** Reports a list separated by spaces or semicolons, which would be read as one item. */
export const separatorProblems = (name: string): string[] =>
  readList(name)?.some((item) => /["'][\s;]+["']|[\s;|]["']?(\w+\+)?https?:\/\//i.test(item))
    ? [`${name} must have commas between its items`]
    : [];
