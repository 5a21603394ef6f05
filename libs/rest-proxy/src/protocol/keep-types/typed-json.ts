// `keepTypes` on the wire: plain JSON, with its annotation in a header, the body or a stream's item.
import { Annotated } from './annotate.js';
import { checkAnnotation, misfit, restoreTypes, type Annotation } from './annotation.js';

/** nginx allows 4 kB for all response headers, so a longer annotation goes into the body. */
const MAX_HEADER = 1500;
export const IN_BODY = 'body';
const LAST_FIELD = '$restProxyTypes';

/** What to send: the header's value, and the value whose JSON is the body. */
export function toMessage({ plain, annotation }: Annotated): { header: string; body: unknown } {
  if (annotation.length <= MAX_HEADER) return { header: annotation, body: plain };
  // As text, so that nothing that renames keys or walks objects on the way can change them.
  const last = { [LAST_FIELD]: annotation };
  return {
    header: IN_BODY,
    body: Array.isArray(plain) ? [...plain, last] : { ...(plain as object), ...last },
  };
}

/** The annotation of a message. If it is in the body, it is removed from there. */
export function takeAnnotation(header: string, body: unknown): Annotation {
  let text: unknown = header;
  if (header === IN_BODY) {
    const holder = (Array.isArray(body) ? body.pop() : body) as
      Record<string, unknown> | null | undefined;
    text = holder?.[LAST_FIELD];
    if (typeof text !== 'string') throw misfit();
    delete holder![LAST_FIELD];
  }
  let annotation: unknown;
  try {
    annotation = JSON.parse(text as string);
  } catch {
    throw misfit();
  }
  checkAnnotation(annotation);
  return annotation;
}

/** The header of a stream whose items are each `[value, annotations]`. */
export const IN_ITEMS = 'items';

export function typedItem(value: unknown): [unknown, string] {
  const { plain, annotation } = new Annotated(value);
  return [plain, annotation];
}

export function fromTypedItem(item: unknown): unknown {
  if (!Array.isArray(item) || typeof item[1] !== 'string' || item[1] === IN_BODY) throw misfit();
  return restoreTypes(item[0], takeAnnotation(item[1], undefined));
}

/** Starts the header of an OPTIONS request that asks whether a route reads annotations. */
export const ASKING = '?';
