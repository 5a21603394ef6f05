/**
 * Looks at one option's value and returns what is wrong with it, each as a whole sentence that
 * starts with `name`. A message never repeats the value, which may be a secret.
 */
export type Check = (value: unknown, name: string) => string[];

/** A check for every option of `T`, so that none can be forgotten. */
export type Checks<T> = { readonly [K in keyof T]-?: Check };

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const must =
  (expected: string, test: (value: unknown) => boolean): Check =>
  (value, name) =>
    test(value) ? [] : [`${name} must be ${expected}`];

export const matching = (expected: string, pattern: RegExp): Check =>
  must(expected, (value) => typeof value === 'string' && pattern.test(value));

export const isCount = (value: unknown): boolean =>
  Number.isSafeInteger(value) && (value as number) > 0;

export const aBoolean: Check = must('true or false', (value) => typeof value === 'boolean');
export const aFunction: Check = must('a function', (value) => typeof value === 'function');
export const aString: Check = must('a string', (value) => typeof value === 'string');
export const aCount: Check = must('a whole number above 0', isCount);

export const oneOf = (...choices: readonly unknown[]): Check =>
  must(`one of ${choices.map((choice) => JSON.stringify(choice)).join(', ')}`, (value) =>
    choices.includes(value),
  );

export const orFalse =
  (check: Check): Check =>
  (value, name) =>
    value === false ? [] : check(value, name);

export const listOf =
  (check: Check): Check =>
  (value, name) =>
    Array.isArray(value)
      ? [...value].flatMap((item, index) => check(item, `${name}[${index}]`))
      : [`${name} must be a list`];

/** An object with these keys and no others. `undefined` counts as not set. */
export const shape =
  (checks: Readonly<Record<string, Check>>): Check =>
  (value, name) => {
    if (!isRecord(value)) return [`${name || 'the options'} must be an object`];
    return Object.entries(value).flatMap(([key, field]) => {
      const path = name ? `${name}.${key}` : key;
      if (Object.hasOwn(checks, key)) return field === undefined ? [] : checks[key]!(field, path);
      return [`${path} is not an option; ${suggest(key, Object.keys(checks))}`];
    });
  };

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length]!;
}

/** The known name that `given` is most likely a misspelling of. */
export function nearest(given: string, known: readonly string[]): string | undefined {
  const [best] = known
    .map((name) => ({ name, distance: editDistance(given.toLowerCase(), name.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  return best && best.distance <= Math.max(2, given.length / 3) ? best.name : undefined;
}

export function suggest(given: string, known: readonly string[]): string {
  const name = nearest(given, known);
  if (name !== undefined) return `did you mean "${name}"?`;
  return known.length > 0 ? `use one of ${known.join(', ')}` : 'remove it';
}
