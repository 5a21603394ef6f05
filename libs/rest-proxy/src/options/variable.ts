// Docker's `--env-file` and others leave quotes, spaces and comments in a variable's value, and
// Compose turns "unset" into "empty".

const QUOTED = /^(?:(["'`])(.*)\1|[“„‘](.*)[”“’])$/s;

/** A `#` may be part of a secret, so it starts a comment only after quotes, or between spaces. */
const COMMENTED = /^((?:"[^"]*"|'[^']*'|[^"'])*?)(?:\s#(?:\s.*)?|(?<=["'])\s+#.*)$/s;

/** Quotes that are around the items of a list, and so not around the whole. */
const BETWEEN_ITEMS = /^(["'`]).*(?:\1\s*,|,\s*\1).+$|^“.*”\s*,/s;

const unquote = (text: string): string => text.trim().replace(QUOTED, '$2$3').trim();

const withoutComment = (text = ''): string => text.replace(COMMENTED, '$1').trim();

export const readVariable = (name: string): string | undefined =>
  unquote(withoutComment(process.env[name])) || undefined;

/** Items between commas. Each may be in quotes, or the whole list, or it may be a JSON array. */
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

/** Items that something other than a comma separates would be read as one. */
export const separatorProblems = (name: string): string[] =>
  readList(name)?.some((item) => /["'][\s;]+["']|[\s;|]["']?(\w+\+)?https?:\/\//i.test(item))
    ? [`${name} must have commas between its items`]
    : [];
