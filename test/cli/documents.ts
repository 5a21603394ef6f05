/** Short ways to write OpenAPI. */
export const string = { type: 'string' };
export const number = { type: 'number' };
export const integer = { type: 'integer' };
export const boolean = { type: 'boolean' };
export const array = (items: unknown) => ({ type: 'array', items });
export const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
export const object = (properties: object, ...required: string[]) => ({
  type: 'object',
  properties,
  required,
});

export const content = (schema: unknown, type = 'application/json') => ({
  content: { [type]: { schema } },
});
export const takes = (schema: unknown, type?: string) => ({
  requestBody: { required: true, ...content(schema, type) },
});
export const returns = (schema: unknown, type?: string) => ({
  responses: { 200: { description: 'OK', ...content(schema, type) } },
});
export const parameter = (place: string, name: string, schema: unknown = string, more = {}) => ({
  in: place,
  name,
  schema,
  required: place === 'path',
  ...more,
});

export const openApi = (paths: object, schemas: object = {}, more: object = {}) => ({
  openapi: '3.1.0',
  info: { title: 'Shop', version: '1' },
  paths,
  components: { schemas },
  ...more,
});
