import type { Parameter, Schema } from '../document/openapi-types.js';
import { describeStyle, schemaOf, styleOf } from '../document/operations.js';
import { isCompound, propertiesOf, shapesOf } from '../document/shape.js';
import type { MethodDraft } from './method-draft.js';

/**
 * How a parameter is written: in a `queryFormat`; as a `single` value, which suits any format; as
 * an object whose fields are `spread` over the query; or as `text` that the caller has to make.
 */
type Writing = 'repeat' | 'brackets' | 'comma' | 'single' | 'spread' | 'text';

const TEXT: Schema = { type: 'string' };

/** Adds one `@Query()` object for all query parameters. */
export function addQueryArgument(draft: MethodDraft, parameters: Parameter[]): void {
  const writings = new Map(parameters.map((parameter) => [parameter, writingOf(draft, parameter)]));
  const inForm = new Map(draft.formFields.map((field) => [field, writingOf(draft, field)]));
  // A method has one format. Only a repeated key cannot be had in another way, so it comes first.
  const format = (['repeat', 'brackets', 'comma'] as const).find((candidate) =>
    [...writings.values(), ...inForm.values()].includes(candidate),
  );
  if (format && format !== 'repeat') draft.options.queryFormat = format;
  for (const [field, writing] of inForm) {
    if (writing === 'single' || writing === format) continue;
    draft.approximate(
      `form field "${field.name}" is not written as the document asks (${describeStyle(field)})`,
    );
  }

  const fields: Parameter[] = [];
  const spread: Parameter[] = [];
  for (const [parameter, writing] of writings) {
    if (writing === 'single' || writing === format) fields.push(parameter);
    else if (writing === 'spread') spread.push(parameter);
    else if (writing === 'brackets') fields.push(...bracketedFields(draft, parameter));
    else fields.push(asText(draft, parameter));
  }
  addObjectArgument(draft, 'Query', fields, spread);
}

/** Adds one `@Headers()` object for all header and cookie parameters. */
export function addHeadersArgument(
  draft: MethodDraft,
  headers: Parameter[],
  cookies: Parameter[],
): void {
  const fields = headers
    // OpenAPI says to ignore these: the media types decide them.
    .filter(({ name }) => !/^(accept|content-type)$/i.test(name))
    .filter(({ name }) => {
      const isAutomatic = /^(content-length|host|connection|transfer-encoding)$/i.test(name);
      if (isAutomatic) draft.notes.push(`header "${name}" is set by the transport`);
      return !isAutomatic;
    })
    // Credentials are usually set once, with the "headers" option.
    .map((header) =>
      /^authorization$/i.test(header.name) ? { ...header, required: false } : header,
    )
    .map((header) => (writingOf(draft, header) === 'single' ? header : asText(draft, header)));
  if (cookies.length > 0) {
    const description = cookies.map(({ name }) => `${name}=...`).join('; ');
    draft.approximate(`cookies are typed as one "cookie" header: ${description}`);
    fields.push({
      name: 'cookie',
      in: 'header',
      schema: TEXT,
      description,
      required: cookies.some(({ required }) => required),
    });
  }
  addObjectArgument(draft, 'Headers', fields, []);
}

function addObjectArgument(
  draft: MethodDraft,
  role: 'Query' | 'Headers',
  fields: Parameter[],
  spread: Parameter[],
): void {
  if (fields.length + spread.length === 0) return;
  const object: Schema = {
    type: 'object',
    required: fields.filter(({ required }) => required).map(({ name }) => name),
    properties: Object.fromEntries(
      fields.map((field) => [
        field.name,
        { allOf: [schemaOf(field)], description: field.description, deprecated: field.deprecated },
      ]),
    ),
  };
  const optional = (schema: Schema): Schema => ({
    anyOf: [schema, { type: 'object', additionalProperties: false }],
  });
  const allOf = [
    ...(fields.length > 0 ? [object] : []),
    ...spread.map((part) => (part.required ? schemaOf(part) : optional(schemaOf(part)))),
  ];
  const type = draft.type({ allOf }, 'request', role);
  const isRequired = [...fields, ...spread].some(({ required }) => required);
  draft.addArgument(role, draft.argumentName(role.toLowerCase()), type, isRequired);
}

function writingOf(draft: MethodDraft, parameter: Parameter): Writing {
  if (parameter.content) return 'text';
  const { style, explode } = styleOf(parameter);
  const shapes = shapesOf(draft.document, [schemaOf(parameter)]).filter(
    ({ type }) => type !== 'null',
  );
  if (!shapes.some(isCompound)) return 'single';
  if (style === 'deepObject') return 'brackets';
  if (shapes.some(({ type }) => type === 'object'))
    return style === 'form' && explode && shapes.every(({ type }) => type === 'object')
      ? 'spread'
      : 'text';
  const itemSchemas = shapes.map(({ parts }) => parts.map(({ items }) => items ?? true));
  if (itemSchemas.some((all) => shapesOf(draft.document, all).some(isCompound))) return 'text';
  // A list in a header is always joined with commas.
  if (style === 'simple') return 'single';
  return explode ? 'repeat' : style === 'form' ? 'comma' : 'text';
}

function asText(draft: MethodDraft, parameter: Parameter): Parameter {
  draft.approximate(
    `${parameter.in} parameter "${parameter.name}" is typed as a string: write it out yourself (${describeStyle(parameter)})`,
  );
  return { ...parameter, schema: TEXT, content: undefined };
}

/** Spells `filter[name]` out as a key of its own, which works in any format. */
function bracketedFields(draft: MethodDraft, parameter: Parameter): Parameter[] {
  draft.approximate(
    `query parameter "${parameter.name}" is typed as its declared keys, "${parameter.name}[key]", because other parameters need another format`,
  );
  return shapesOf(draft.document, [schemaOf(parameter)]).flatMap((shape) =>
    [...propertiesOf(shape)].map(([key, allOf]) => {
      const field = { name: `${parameter.name}[${key}]`, in: 'query', schema: { allOf } };
      return ['single', 'repeat'].includes(writingOf(draft, field)) ? field : asText(draft, field);
    }),
  );
}
