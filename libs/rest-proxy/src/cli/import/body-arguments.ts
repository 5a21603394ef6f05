import { DocumentError } from '../document/openapi-document.js';
import type { Parameter, Schema } from '../document/openapi-types.js';
import { isCompound, keywordOf, propertiesOf, requiredOf, type Shape } from '../document/shape.js';
import { isFile, mediaOf, readableShapes, type Medium } from './media-types.js';
import type { MethodDraft } from './method-draft.js';
import { camelCase } from './names.js';

/** Adds the `@Body()` argument, and an `@UploadedFile()` for each file of a multipart body. */
export function addBodyArguments(draft: MethodDraft): void {
  const { requestBody } = draft.operation.definition;
  if (!requestBody) return;
  const { content, required = false } = draft.document.resolve(requestBody);
  const [medium, ...others] = mediaOf(draft.document, content);
  if (!medium) return;
  const { verb } = draft.operation;
  if (verb === 'GET' || verb === 'HEAD') {
    if (required) throw new DocumentError(`a body cannot travel in a ${verb} request`);
    return draft.approximate(
      `the optional body is left out: it cannot travel in a ${verb} request`,
    );
  }
  if (others.length > 0) {
    draft.notes.push(
      `sends ${medium.type}; the service also takes ${others.map(({ type }) => type).join(', ')}`,
    );
  }
  const contentType = medium.type.includes('*') ? WILDCARD_TYPES[medium.kind] : medium.type;
  if (contentType !== 'application/json' || medium.kind === 'bytes')
    draft.options.contentType = contentType;

  if (medium.kind === 'form' || medium.kind === 'multipart')
    draft.formFields.push(...formFieldsOf(draft, medium));
  if (medium.kind === 'multipart') return addParts(draft, medium, required);
  if (medium.kind === 'json' || medium.kind === 'form') {
    return addBody(draft, draft.type(medium.schema, 'request', 'Body'), required);
  }
  const type = medium.kind === 'bytes' ? 'Buffer' : 'string';
  if (readableShapes(draft.document, medium.schema).some(isCompound)) {
    draft.approximate(`the ${medium.type} body is typed as a ${type}: write it out yourself`);
  }
  addBody(draft, type, required);
}

const WILDCARD_TYPES: Partial<Record<Medium['kind'], string>> = {
  json: 'application/json',
  text: 'text/plain',
  bytes: 'application/octet-stream',
};

const addBody = (draft: MethodDraft, type: string, isRequired: boolean): void =>
  draft.addArgument('Body', draft.argumentName('body'), type, isRequired);

function addParts(draft: MethodDraft, medium: Medium, isRequired: boolean): void {
  const shapes = readableShapes(draft.document, medium.schema);
  const fields: [string, Schema][] = [];
  const isNeeded = (name: string): boolean =>
    shapes.every(({ parts }) => parts.flatMap(requiredOf).includes(name));
  const declared = new Map(shapes.flatMap((shape) => [...propertiesOf(shape)]));
  for (const [name, schemas] of declared) {
    const alternatives = readableShapes(draft.document, ...schemas);
    const isList = alternatives.some((shape) => itemsOf(draft, shape).some(isFile));
    if (!isList && !alternatives.some(isFile)) {
      fields.push([name, schemas.length > 1 ? { allOf: schemas } : (schemas[0] ?? true)]);
      continue;
    }
    const argument = draft.argumentName(camelCase(name));
    const type = isList ? 'File[]' : 'File';
    draft.addArgument('UploadedFile', argument, type, isRequired && isNeeded(name), name);
  }
  if (fields.length === declared.size)
    return addBody(draft, draft.type(medium.schema, 'request', 'Body'), isRequired);
  if (shapes.length > 1)
    draft.approximate('the alternatives of the multipart body are merged into one');
  if (fields.length === 0) return;
  const required = fields.map(([name]) => name).filter(isNeeded);
  const schema = { type: 'object', properties: Object.fromEntries(fields), required };
  addBody(draft, draft.type(schema, 'request', 'Body'), isRequired && required.length > 0);
}

const itemsOf = (draft: MethodDraft, shape: Shape): Shape[] =>
  shape.type === 'array' ? readableShapes(draft.document, ...keywordOf(shape, 'items')) : [];

/** The fields of a form, each as the query parameter that would be written the same way. */
function formFieldsOf(draft: MethodDraft, { kind, schema, encoding }: Medium): Parameter[] {
  const declared = readableShapes(draft.document, schema).flatMap((shape) => [
    ...propertiesOf(shape),
  ]);
  return declared.flatMap(([name, allOf]) => {
    const { style, explode } = encoding?.[name] ?? {};
    const values = readableShapes(draft.document, ...allOf).flatMap((shape) => [
      shape,
      ...itemsOf(draft, shape),
    ]);
    // In a multipart body, a file or an object is a part of its own.
    const isPart =
      kind === 'multipart' &&
      !style &&
      values.some((shape) => isFile(shape) || shape.type === 'object');
    return isPart || values.length === 0
      ? []
      : [{ name, in: 'query', style, explode, schema: { allOf } }];
  });
}
