// The limits on a provider call's values, and the errors and paths that report a refused one.
import { processBoundProblemOf } from './process-bound.js';

/** How deep a value may nest. Copying, encoding and decoding all recurse, and all stop here. */
export const MAX_DEPTH = 500;

/** How many empty slots the arrays of one value may have, since each costs no bytes to send. */
export const MAX_HOLES = 100_000;

/** About how many microseconds the regular expressions of one value may take to parse. */
export const MAX_PARSE_TIME = 100_000;

export const TOO_SLOW = 'is a RegExp with too many Unicode properties; pass its source instead';
export const TOO_DEEP: string = `is nested more than ${MAX_DEPTH} levels deep; pass a flatter value`;
export const TOO_SPARSE: string = `is an array with more than ${MAX_HOLES} empty slots; use a Map`;

/** A value cannot cross. The message has its path, what is there and the fix, but no value. */
export class ValueRefusal extends Error {}

/** The other end sent an instance of a class that this end does not list. */
export class UnknownClassError extends Error {
  override readonly name: string = 'UnknownClassError';

  constructor(readonly className: string) {
    super(
      `the class ${className} is not in "classes", or is listed in another ` +
        'form; list it in the same way at both ends',
    );
  }
}

/** The text is not an encoded value. */
export class MalformedValueError extends Error {
  override readonly name: string = 'MalformedValueError';
}

/** A listed class's own `decode` has failed. */
export class UndecodableError extends MalformedValueError {}

/** Why a function or a symbol is refused. */
export const problemOfScalar = (value: unknown): string =>
  typeof value === 'function'
    ? (processBoundProblemOf(value) ?? 'is a function; pass data instead')
    : 'is a symbol; pass a string instead';

/** A field's name, an array's index, or text that is shown as it is. */
export type PathStep = string | number | { readonly text: string };

/** The root of a list of arguments, whose first step is then shown as `argument 1`. */
export const ARGUMENTS = 'arguments';

export const RESULT = 'the result';

export const CARRIED = 'the carried data';

const LONGEST_PATH = 12;

function show(step: PathStep): string {
  if (typeof step === 'object') return step.text;
  if (typeof step === 'number') return `[${step}]`;
  // Any other key, such as an email address or an id, is more likely data than a name.
  return /^[A-Za-z_$][\w$-]{0,39}$/.test(step) ? `.${step}` : '[*]';
}

export function pathOf(root: string, steps: readonly PathStep[]): string {
  const [first] = steps;
  if (root === ARGUMENTS && typeof first === 'number') {
    return pathOf(`argument ${first + 1}`, steps.slice(1));
  }
  const shown = steps.slice(0, LONGEST_PATH).map(show).join('');
  return root + shown + (steps.length > LONGEST_PATH ? '...' : '');
}
