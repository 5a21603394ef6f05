// A rehearsal: with `asIs`, a call reaches the real provider untouched, and the log says what would
// break if its service were remote.
import { types } from 'node:util';
import { attempt } from '../protocol/kind-of.js';
import { MAX_CALL_SIZE, TOO_LARGE } from '../protocol/provider-call.js';
import type { ClassTable } from '../values/classes.js';
import { classNameOf } from '../values/prototypes.js';
import { CARRIED, RESULT } from '../values/refusal.js';
import { Survey } from '../values/survey.js';
import type { Direct } from './local-call.js';

/** Each method's first calls are all inspected. */
const FIRST_CALLS = 200;

/** After them, one call in so many. It is prime, so that a loop does not show the same call each time. */
const SAMPLE_EVERY = 251;

/** The method that is rehearsed. */
interface Rehearsed {
  /** Such as `InvoiceService.find`. It starts each warning. */
  readonly label: string;
  readonly classes: ClassTable;
  readonly carry: { capture(): unknown } | undefined;
  /** False for a method that returns a promise without being `async`. */
  readonly isAsync: boolean;
  /** Whether the app tests for a class of this name with `instanceof`. */
  readonly isTested: (name: string) => boolean;
  /** Logs the message, unless this method has had one with that cause. */
  warn(cause: string, message: string): void;
}

function survey(value: unknown, root: string, about: Rehearsed): Survey | undefined {
  return attempt(() => {
    const result = new Survey(value, about.classes, root, about.isTested);
    for (const { path, problem, refused } of result.findings) {
      const outcome = refused ? 'could not cross a split' : 'would lose something in a split';
      about.warn(`${root} ${problem}`, `${about.label}: ${root} ${outcome}: ${path} ${problem}`);
    }
    return result;
  });
}

function inspectCarry(about: Rehearsed): void {
  if (!about.carry) return;
  try {
    const data = about.carry.capture();
    // Nothing else would handle its rejection.
    if (types.isPromise(data)) data.catch(() => {});
    survey(data, CARRIED, about);
  } catch (error) {
    // Its message may hold a value.
    const name = classNameOf(Object.getPrototypeOf(Object(error)) ?? {});
    const problem = `carry.capture() threw (${name}), so after a split this call would be refused`;
    about.warn(problem, `${about.label}: ${problem}`);
  }
}

function reportChange(argument: Survey | undefined, index: number, about: Rehearsed): void {
  const path = argument?.change();
  if (path === undefined) return;
  about.warn(
    `argument ${index + 1} changed`,
    `${about.label}: ${path} changed during the call. After a split the method would change ` +
      'only its own copy; return the new value instead',
  );
}

/** Calling `then` on anything else may start work, as with a query builder, or lose its methods. */
const isPlainPromise = (value: unknown): value is Promise<unknown> =>
  types.isPromise(value) && value.constructor.name === 'Promise';

const isThenable = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && (types.isProxy(value) || 'then' in value);

function inspectedCall(call: Direct, args: unknown[], about: Rehearsed): unknown {
  attempt(() => inspectCarry(about));
  const before = args.map((argument, index) => survey(argument, `argument ${index + 1}`, about));
  if (before.reduce((sum, argument) => sum + (argument?.size ?? 0), 0) > MAX_CALL_SIZE)
    about.warn(TOO_LARGE, `${about.label}: a call could not cross a split: ${TOO_LARGE}`);
  const ended = (outcome: unknown, root: string): void => {
    survey(outcome, root, about);
    attempt(() => before.forEach((argument, index) => reportChange(argument, index, about)));
  };
  const returned = (result: unknown): unknown => (ended(result, RESULT), result);
  const threw = (error: unknown): never => {
    ended(error, 'the error');
    throw error;
  };

  let result: unknown;
  try {
    result = call(args);
  } catch (error) {
    threw(error);
  }
  if (!isPlainPromise(result)) return isThenable(result) ? result : returned(result);
  // Watching a promise marks it as handled, so the caller gets the next one in the chain, and a
  // rejection that it ignores is still reported.
  if (about.isAsync) return result.then(returned, threw);
  // This promise may be shared, or handled by the method. An unhandled copy could crash the process.
  result.then(returned, threw).catch(() => {});
  return result;
}

/** Wraps the call of a real method. The arguments, result and error stay the very same objects. */
export function rehearsed(call: Direct, about: Rehearsed): Direct {
  let first = FIRST_CALLS;
  let skip = 0;
  return (args) => {
    if (skip > 0) {
      skip--;
      return call(args);
    }
    if (first > 1) first--;
    else skip = SAMPLE_EVERY - 1;
    return inspectedCall(call, args, about);
  };
}
