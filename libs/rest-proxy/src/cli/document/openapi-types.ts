// The parts of OpenAPI 3.0 and 3.1 that the command reads.

export interface Reference {
  $ref?: string;
}

export type Schema = boolean | SchemaObject;

export interface SchemaObject extends Reference {
  type?: string | string[];
  nullable?: boolean;
  enum?: unknown[];
  const?: unknown;
  format?: string;
  contentMediaType?: string;
  contentEncoding?: string;
  title?: string;
  description?: string;
  deprecated?: boolean;
  readOnly?: boolean;
  writeOnly?: boolean;
  properties?: Record<string, Schema>;
  patternProperties?: Record<string, Schema>;
  additionalProperties?: Schema;
  required?: string[];
  items?: Schema;
  prefixItems?: Schema[];
  allOf?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  [keyword: string]: unknown;
}

export interface MediaType {
  schema?: Schema;
  encoding?: Record<string, { style?: string; explode?: boolean }>;
}

export type Content = Record<string, MediaType>;

export interface Header extends Reference {
  description?: string;
  deprecated?: boolean;
  required?: boolean;
  style?: string;
  explode?: boolean;
  schema?: Schema;
  content?: Content;
}

export interface Parameter extends Header {
  name: string;
  in: string;
}

export interface RequestBody extends Reference {
  required?: boolean;
  content?: Content;
}

export interface Response extends Reference {
  headers?: Record<string, Header>;
  content?: Content;
}

export interface Server {
  url?: string;
  variables?: Record<string, { default?: string }>;
}

/** Alternatives, each naming the schemes it needs together, with their scopes. */
export type Security = Record<string, string[]>[];

/** Marks the operation of an `@Internal()` method, which only a signed call reaches. */
export const INTERNAL = 'x-rest-proxy-internal';

export interface OperationObject {
  [INTERNAL]?: boolean;
  operationId?: string;
  summary?: string;
  description?: string;
  deprecated?: boolean;
  tags?: string[];
  parameters?: Parameter[];
  requestBody?: RequestBody;
  responses?: Record<string, Response>;
  callbacks?: Record<string, unknown>;
  security?: Security;
  servers?: Server[];
}

export const VERBS = [
  'get',
  'put',
  'post',
  'delete',
  'options',
  'head',
  'patch',
  'trace',
  'search',
  'query',
] as const;

export type PathItem = Reference &
  Pick<OperationObject, 'parameters' | 'servers'> &
  Partial<Record<(typeof VERBS)[number], OperationObject>>;

interface SecurityScheme extends Reference {
  type?: string;
  in?: string;
  name?: string;
}

export interface OpenApiRoot {
  openapi: string;
  info?: { title?: string };
  servers?: Server[];
  tags?: { name?: string; description?: string }[];
  security?: Security;
  paths?: Record<string, PathItem>;
  webhooks?: Record<string, unknown>;
  components?: {
    schemas?: Record<string, Schema>;
    securitySchemes?: Record<string, SecurityScheme>;
  };
}
