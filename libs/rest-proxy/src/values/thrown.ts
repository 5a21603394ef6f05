import { ClassTable } from './classes.js';
import { copy, encode } from './walk.js';

const ROOT = 'the thrown value';

function crosses(value: unknown, table: ClassTable): boolean {
  try {
    copy(value, table, ROOT);
    return true;
  } catch {
    return false;
  }
}

/** The parts of a thrown value that can cross, when the whole cannot. */
function remainsOf(thrown: unknown, table: ClassTable): unknown {
  // Only the `encode` of a listed class can fail an error.
  if (thrown instanceof Error) return copy(thrown, new ClassTable([]), ROOT);
  const fields = typeof thrown === 'object' ? Object.entries(thrown!) : [];
  const kept = fields.filter(([, field]) => crosses(field, table));
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

function cross<T>(
  thrown: unknown,
  table: ClassTable,
  convert: (value: unknown, table: ClassTable, root: string) => T,
): T {
  try {
    return convert(thrown, table, ROOT);
  } catch (refusal) {
    try {
      const remains = remainsOf(thrown, table);
      if (remains !== undefined) return convert(remains, table, ROOT);
    } catch {
      // The first refusal says what is wrong.
    }
    return convert(new Error((refusal as Error).message), table, ROOT);
  }
}

/** Never throws: a field that cannot cross is left out, so that it does not hide the error. */
export const copyThrown = (thrown: unknown, table: ClassTable): unknown =>
  cross(thrown, table, copy);

/** Never throws, as `copyThrown`. */
export const encodeThrown = (thrown: unknown, table: ClassTable): string =>
  cross(thrown, table, encode);
