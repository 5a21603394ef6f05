import type { Method } from './metadata.js';
import { passedToRemote } from './remote.js';

/** A parameter as the function's source shows it. */
interface WrittenParameter {
  readonly name: string | undefined;
  readonly hasDefault: boolean;
}

const TEXT_OR_COMMENT = /(["'`])(?:\\.|(?!\1)[^\\])*\1|\/\*.*?\*\/|\/\/[^\n]*/gs;

/** Reads names and defaults from the function's source, since the compiler records neither. */
export function writtenParameters(declaration: Method): WrittenParameter[] {
  const source = String(declaration).replace(TEXT_OR_COMMENT, '');
  let outermost = '';
  let depth = 0;
  for (const character of source.slice(source.indexOf('(') + 1)) {
    if (')]}'.includes(character) && depth-- === 0) break;
    if (depth === 0) outermost += character;
    if ('([{'.includes(character)) depth++;
  }
  return outermost.split(',').map((text) => ({
    name: /^\s*([\w$]+)/.exec(text)?.[1],
    hasDefault: text.includes('='),
  }));
}

/** Names a parameter by position and, where the function's source shows it, by name. */
export function positionOf(declaration: Method, index: number): string {
  const name = writtenParameters(declaration)[index]?.name;
  return name ? `parameter ${index + 1} ("${name}")` : `parameter ${index + 1}`;
}

/** A parameter with a default, and where its value stands among the arguments of `remote`. */
export interface Default {
  readonly index: number;
  /** -1 if it is not passed on. */
  readonly place: number;
}

/** Calls the stub with a marker for each parameter, to see which of them reach `remote`. */
export function defaultsOf(stub: Method): Default[] {
  const written = writtenParameters(stub);
  if (!written.some(({ hasDefault }) => hasDefault)) return [];
  const markers = written.map(() => ({}));
  let seen: unknown[] = [];
  try {
    seen = passedToRemote(stub, markers);
  } catch {
    // It takes a parameter apart, or calls the `remote` of an older copy of the package.
  }
  return written.flatMap(({ hasDefault }, index) =>
    hasDefault ? [{ index, place: seen.indexOf(markers[index]) }] : [],
  );
}
