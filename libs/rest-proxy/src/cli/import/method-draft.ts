import type { OpenApiDocument } from '../document/openapi-document.js';
import type { Parameter, Schema } from '../document/openapi-types.js';
import type { Operation } from '../document/operations.js';
import type { Direction } from '../document/shape.js';
import { NamePool, RESERVED_PARAMETERS } from './names.js';
import { literal } from './source-text.js';
import { Usage, type TypeCatalog } from './type-catalog.js';

export const TYPES_FILE = './types.js';

export interface Argument {
  readonly decorator: string;
  readonly name: string;
  readonly type: string;
  readonly isRequired: boolean;
}

/** A contract method while it is being put together from one operation. */
export class MethodDraft {
  readonly usage = new Usage();
  /** What is worth knowing, though nothing is lost. */
  readonly notes: string[] = [];
  readonly arguments: Argument[] = [];
  /** Where the body is a form: its fields, which share the query's format. */
  readonly formFields: Parameter[] = [];
  readonly decorators: string[] = [];
  readonly options: Record<string, unknown> = {};
  /** The names to import, each with its package. */
  readonly imports = new Map<string, string>();
  readonly document: OpenApiDocument;
  private readonly argumentNames = new NamePool(RESERVED_PARAMETERS);

  constructor(
    readonly operation: Operation,
    private readonly catalog: TypeCatalog,
    /** The start of the names of the types made for this method. */
    private readonly typePrefix: string,
  ) {
    this.document = operation.document;
  }

  type(schema: Schema, direction: Direction, role: string): string {
    const name = `${this.typePrefix} ${role}`;
    const type = this.catalog.expression(schema, direction, name, this.usage);
    if (/(^|[( ])types\./.test(type)) this.use('types', TYPES_FILE);
    return type;
  }

  argumentName(wanted: string): string {
    return this.argumentNames.claim(wanted || 'value', `${wanted}Value`);
  }

  /** Adds an argument with Nest's decorator for its role, which is given the key if there is one. */
  addArgument(role: string, name: string, type: string, isRequired: boolean, key?: string): void {
    const decorator = `@${this.nest(role)}(${key === undefined ? '' : literal(key)})`;
    this.arguments.push({ decorator, name, type, isRequired });
  }

  /** Reports a part of the operation that the method does not express in full. */
  approximate(message: string): void {
    this.usage.problems.add(message);
  }

  nest(name: string): string {
    return this.use(name, '@nestjs/common');
  }

  library(name: string): string {
    return this.use(name, 'nestjs-rest-proxy');
  }

  /** Imports a name, and returns it as the code spells it. */
  use(name: string, from: string): string {
    this.imports.set(name, from);
    return name.replace(/^type /, '');
  }
}
