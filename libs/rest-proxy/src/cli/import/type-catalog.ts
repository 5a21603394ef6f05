import type { JSONSchema } from 'json-schema-to-typescript';
import { isRecord } from '../../options/checks.js';
import { isObject } from '../../protocol/kind-of.js';
import type { OpenApiDocument } from '../document/openapi-document.js';
import type { Schema, SchemaObject } from '../document/openapi-types.js';
import type { Direction } from '../document/shape.js';
import { NamePool, pascalCase } from './names.js';
import { plainSchema, type Conversion } from './plain-schema.js';
import { docComment } from './source-text.js';

/** What one operation or type refers to, and what could not be expressed in it. */
export class Usage {
  readonly types = new Set<NamedType>();
  readonly problems = new Set<string>();
}

interface NamedType {
  readonly name: string;
  readonly schema: Schema;
  readonly direction: Direction;
  readonly usage: Usage;
  plain?: JSONSchema;
}

/** The named types of one document. Contracts refer to them as `types.Name`. */
export class TypeCatalog {
  private readonly all: NamedType[] = [];
  private readonly bySchema = {
    request: new Map<Schema, NamedType>(),
    response: new Map<Schema, NamedType>(),
  };
  private readonly sameBothWays = new Set<unknown>();

  constructor(
    private readonly document: OpenApiDocument,
    private readonly names: NamePool,
  ) {
    // First, so that the document's own names win over the ones made up for operations.
    for (const [key, schema] of Object.entries(document.root.components?.schemas ?? {})) {
      this.shared(schema, key, 'response');
    }
  }

  /** The type as written in a contract: in place if it is short, else under the suggested name. */
  expression(schema: Schema, direction: Direction, suggestedName: string, usage: Usage): string {
    const plain = plainSchema(schema, this.conversion(direction, usage));
    const named = new Set([...usage.types].map(({ name }) => name));
    const short = shortForm(plain, named);
    if (short !== undefined) return short;
    const type = this.declare(suggestedName, schema, direction);
    type.plain = plain;
    return `types.${type.name}`;
  }

  /** The problems of this usage and of all the types it leads to. */
  problemsOf(usage: Usage): string[] {
    const reached = new Set(usage.types);
    const problems = [...usage.problems];
    for (const type of reached) {
      this.plain(type);
      for (const next of type.usage.types) reached.add(next);
      for (const problem of type.usage.problems) problems.push(`${type.name}: ${problem}`);
    }
    return problems;
  }

  /** The problems of every type, whether an operation uses it or not. */
  allProblems(): string[] {
    const usage = new Usage();
    for (const type of this.all) usage.types.add(type);
    return this.problemsOf(usage);
  }

  async render(): Promise<string> {
    const { compile } = await import('json-schema-to-typescript');
    const declarations: string[] = [];
    for (const type of this.all) {
      // The generator would strip a name to ASCII, so it is put in afterwards.
      const code = await compile(this.plain(type) as Parameters<typeof compile>[0], 'T', {
        bannerComment: '',
        format: false,
        $refOptions: { resolve: { external: false } },
      });
      const { description, title, deprecated } = isRecord(type.schema)
        ? type.schema
        : ({} as SchemaObject);
      const comment = docComment(description ?? title, deprecated && '@deprecated');
      declarations.push(
        comment + code.slice(code.search(/^export /m)).replace(' T', () => ` ${type.name}`),
      );
    }
    return declarations.join('\n') || 'export {};';
  }

  private plain(type: NamedType): JSONSchema {
    return (type.plain ??= plainSchema(type.schema, this.conversion(type.direction, type.usage)));
  }

  private conversion(direction: Direction, usage: Usage): Conversion {
    return {
      document: this.document,
      direction,
      report: (message) => usage.problems.add(message),
      nameOf: (reference) => {
        const type = this.shared(
          this.document.target(reference),
          this.document.targetName(reference),
          direction,
        );
        usage.types.add(type);
        return type.name;
      },
    };
  }

  /** A schema with `readOnly` or `writeOnly` fields gets a second type, `NameInput`, for requests. */
  private shared(schema: Schema, name: string, wanted: Direction): NamedType {
    const direction =
      wanted === 'request' && this.differsByDirection(schema) ? 'request' : 'response';
    const type =
      this.bySchema[direction].get(schema) ??
      this.declare(direction === 'request' ? `${name} Input` : name, schema, direction);
    this.bySchema[direction].set(schema, type);
    return type;
  }

  private declare(suggestedName: string, schema: Schema, direction: Direction): NamedType {
    const wanted = pascalCase(suggestedName) || 'Unnamed';
    const type = { name: this.names.claim(wanted), schema, direction, usage: new Usage() };
    this.all.push(type);
    return type;
  }

  private differsByDirection(schema: Schema): boolean {
    const nodes = new Set<unknown>([schema]);
    for (const node of nodes) {
      if (!isObject(node) || this.sameBothWays.has(node)) continue;
      const { readOnly, writeOnly, $ref } = node;
      if (readOnly === true || writeOnly === true) return true;
      if (typeof $ref === 'string') nodes.add(this.document.tryTarget(node));
      for (const child of Object.values(node)) nodes.add(child);
    }
    for (const node of nodes) this.sameBothWays.add(node);
    return false;
  }
}

/** The type as one short expression, unless it needs a name. */
function shortForm(schema: JSONSchema, named: Set<string>): string | undefined {
  const { tsType, type, items, anyOf } = schema;
  if (tsType !== undefined) return named.has(tsType) ? `types.${tsType}` : tsType;
  if (anyOf) {
    const members = anyOf.map((member) => shortForm(member, named));
    return members.length <= 3 && !members.includes(undefined) ? members.join(' | ') : undefined;
  }
  if (type === 'array') {
    const item = Array.isArray(items) || !items ? undefined : shortForm(items, named);
    return item && `(${item})[]`;
  }
  if (type === 'object' || typeof type !== 'string') return undefined;
  return type === 'integer' ? 'number' : type;
}
