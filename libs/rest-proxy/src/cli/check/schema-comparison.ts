import { isRecord } from '../../options/checks.js';
import type { OpenApiDocument } from '../document/openapi-document.js';
import type { Schema } from '../document/openapi-types.js';
import type { Operation } from '../document/operations.js';
import {
  includesValue,
  isCompound,
  isSubtype,
  keywordOf,
  propertiesOf,
  requiredOf,
  shapesOf,
  travels,
  type Direction,
  type Shape,
} from '../document/shape.js';
import {
  breaking,
  distance,
  under,
  warning,
  type Difference,
  type Versions,
} from './difference.js';
import { undecidedKeywords, unmetFormat, unmetLimits } from './limits.js';

/**
 * Decides whether all that one side may write is something the other side can read. An old caller
 * writes requests for the new service, which writes responses for the old caller.
 */
export class SchemaComparison {
  private readonly writerDocument: OpenApiDocument;
  private readonly readerDocument: OpenApiDocument;
  private readonly isRequest: boolean;
  private readonly ids = new Map<Schema, number>();
  private readonly results = new Map<string, Difference[]>();
  /** Pairs found compatible, in order. Each assumed that the pairs then being compared were too. */
  private readonly compatible: string[] = [];

  constructor(
    { before, after }: Versions<Operation>,
    private readonly direction: Direction,
    /** In a URL or a header every value is text, and one value is also a list of one. */
    private readonly isText = false,
  ) {
    this.isRequest = direction === 'request';
    [this.writerDocument, this.readerDocument] = this.inOrder(before.document, after.document);
  }

  compare(before: Schema, after: Schema): Difference[] {
    return this.schemas(...this.inOrder([before], [after]));
  }

  /** For a part of a request that callers may leave out. */
  compareDefaults(before: readonly Schema[], after: readonly Schema[]): Difference[] {
    const was = describeDefault(this.writerDocument, before);
    const is = describeDefault(this.readerDocument, after);
    return was === is ? [] : [warning(`had ${was}, now has ${is}`)];
  }

  /** Turns (before, after) into (writer, reader), and back. */
  private inOrder<T>(first: T, second: T): [T, T] {
    return this.isRequest ? [first, second] : [second, first];
  }

  private schemas(writer: readonly Schema[], reader: readonly Schema[]): Difference[] {
    const key = `${this.identify(this.writerDocument, writer)}>${this.identify(this.readerDocument, reader)}`;
    const known = this.results.get(key);
    if (known) return known;
    // A recursive schema meets this pair again, and is compatible unless something else differs.
    this.results.set(key, []);
    const assumedFrom = this.compatible.length;
    const found = this.alternatives(
      shapesOf(this.writerDocument, writer),
      shapesOf(this.readerDocument, reader),
    );
    const differences = found.filter(
      ({ change }, index) => found.findIndex((other) => other.change === change) === index,
    );
    this.results.set(key, differences);
    if (!differences.some(({ change }) => change.isBreaking)) this.compatible.push(key);
    // The pairs found compatible meanwhile assumed that this one was, so they are compared anew.
    else
      for (const unfounded of this.compatible.splice(assumedFrom)) this.results.delete(unfounded);
    return differences;
  }

  /** A key for the schemas, in which a bare `$ref` counts as its target. */
  private identify(document: OpenApiDocument, schemas: readonly Schema[]): string {
    const ids = schemas.map((schema) => {
      const isAlias =
        isRecord(schema) && typeof schema.$ref === 'string' && Object.keys(schema).length === 1;
      const target = isAlias ? document.target<Schema>(schema) : schema;
      if (!this.ids.has(target)) this.ids.set(target, this.ids.size);
      return this.ids.get(target);
    });
    return [...new Set(ids)].sort().join();
  }

  private alternatives(written: Shape[], readers: Shape[]): Difference[] {
    // Text has no null: the parameter is left out.
    const writers = written.filter(({ type }) => !this.isText || type !== 'null');
    const candidatesFor = (writer: Shape): Shape[] =>
      readers.filter((reader) => this.canRead(writer, reader));
    const unreadable = writers.filter((writer) => candidatesFor(writer).length === 0);
    const differences = writers
      .filter((writer) => !unreadable.includes(writer))
      .flatMap((writer) => this.closest(writer, candidatesFor(writer)));
    if (unreadable.length > 0) {
      const [before, after] = this.inOrder(writers, readers).map(describeTypes);
      return [breaking(`was ${before}, is now ${after}`), ...differences];
    }
    if (this.isRequest || differences.some(({ change }) => change.isBreaking)) return differences;
    return [...differences, ...readers.flatMap((old) => this.variantLost(old, readers, writers))];
  }

  /**
   * A changed variant of a result may still pass for a laxer one, such as `{ id }`. That is valid,
   * but a caller that reads the variant's own fields would notice.
   */
  private variantLost(old: Shape, readers: Shape[], writers: Shape[]): Difference[] {
    const isAlike = ({ type }: Shape): boolean => type === old.type;
    if (!isCompound(old) || readers.filter(isAlike).length < 2) return [];
    const successors = writers.filter((writer) => isAlike(writer) && this.tagsAgree(writer, old));
    const names = [...propertiesOf(old).keys()];
    // The best keeps most of the old fields, and then has the fewest.
    const unlikeness = successors.map((successor) => {
      const has = propertiesOf(successor);
      return names.filter((name) => !has.has(name)).length * 1e6 + has.size;
    });
    const [nearest = []] = successors
      .filter((_, index) => unlikeness[index] === Math.min(...unlikeness))
      .map((successor) => this.shapes(successor, old))
      .sort((a, b) => distance(a) - distance(b));
    return nearest.map(({ at, change }) =>
      change.isBreaking ? warning(`${change.message}, in one variant`, at) : { at, change },
    );
  }

  private canRead(writer: Shape, reader: Shape): boolean {
    if (isSubtype(writer.type, reader.type)) return true;
    return this.isText && !isCompound(writer) && ['string', 'array'].includes(reader.type);
  }

  /** The differences from whichever of the reader's alternatives comes nearest. */
  private closest(writer: Shape, readers: Shape[]): Difference[] {
    const values =
      writer.values ??
      (writer.type === 'boolean' ? [true, false] : writer.type === 'null' ? [null] : undefined);
    const listed = readers.flatMap((reader) => reader.values ?? []);
    const open = readers.filter((reader) => !reader.values);
    const unlisted = values?.filter((value) => !includesValue(listed, value));
    if (unlisted?.length === 0) return [];
    if (open.length === 0) {
      const lost = this.isRequest ? 'no longer accepts' : 'may now be';
      const limited = this.isRequest ? 'now accepts only' : 'is no longer limited to';
      return [breaking(`${unlisted ? lost : limited} ${describeValues(unlisted ?? listed)}`)];
    }
    const same = open.length > 1 ? open.filter((reader) => this.tagsAgree(writer, reader)) : [];
    let nearest: Difference[] | undefined;
    for (const reader of same.length > 0 ? same : open) {
      const differences = this.shapes({ ...writer, values: unlisted }, reader);
      if (differences.length === 0) return [];
      if (!nearest || distance(differences) < distance(nearest)) nearest = differences;
    }
    return nearest ?? [];
  }

  /** In a tagged union, the variant with the same tag is the one the reader will take it for. */
  private tagsAgree(writer: Shape, reader: Shape): boolean {
    const tags = tagsOf(this.writerDocument, writer);
    return [...tagsOf(this.readerDocument, reader)].every(
      ([name, tag]) => !tags.has(name) || tags.get(name) === tag,
    );
  }

  private shapes(writer: Shape, reader: Shape): Difference[] {
    if (reader.type === 'array' && writer.type !== 'array') {
      return this.alternatives([writer], shapesOf(this.readerDocument, keywordOf(reader, 'items')));
    }
    const format = unmetFormat(writer, reader);
    const asRead =
      reader.type === 'string' && !writer.values ? { ...writer, type: 'string' } : writer;
    return [
      ...(format
        ? [breaking(`${this.isRequest ? 'must now have' : 'no longer has'} format ${format}`)]
        : []),
      ...unmetLimits(asRead, reader).map((limit) =>
        this.isRequest
          ? breaking(`must now satisfy ${limit}`)
          : warning(`no longer promises ${limit}`),
      ),
      ...undecidedKeywords(writer, reader).map((keyword) =>
        warning(`"${keyword}" changed; check its effect yourself`),
      ),
      ...(writer.type === 'array' ? this.items(writer, reader) : []),
      ...(writer.type === 'object' ? this.properties(writer, reader) : []),
    ];
  }

  private items(writer: Shape, reader: Shape): Difference[] {
    const fixed = Math.max(
      0,
      ...[writer, reader]
        .flatMap((shape) => keywordOf(shape, 'prefixItems'))
        .map(({ length }) => length),
    );
    const itemAt = ({ parts }: Shape, index: number): Schema[] =>
      parts.map((part) => part.prefixItems?.[index] ?? part.items ?? true);
    return Array.from({ length: fixed + 1 }, (_, index) =>
      under(
        index < fixed ? `[${index}]` : '[]',
        this.schemas(itemAt(writer, index), itemAt(reader, index)),
      ),
    ).flat();
  }

  private properties(writer: Shape, reader: Shape): Difference[] {
    const written = this.fieldsOf(this.writerDocument, writer);
    const read = this.fieldsOf(this.readerDocument, reader);
    const names = new Set([...written.declared.keys(), ...read.declared.keys(), ...read.required]);
    const differences = [...names].flatMap((name): Difference[] => {
      const given = written.declared.get(name);
      const wanted = read.declared.get(name);
      const found: Difference[] = [];
      if (!this.isRequest && wanted && !given) found.push(breaking('was removed'));
      else if (read.required.has(name) && !written.required.has(name)) {
        found.push(breaking(this.isRequest ? 'is now required' : 'may now be missing'));
      }
      if (given && wanted && this.isRequest && !written.required.has(name))
        found.push(...this.compareDefaults(given, wanted));
      if (given && wanted) found.push(...this.schemas(given, wanted));
      else if (given && read.others.length > 0) found.push(...this.schemas(given, read.others));
      else if (given && this.isRequest) {
        found.push(
          read.isClosed ? breaking('is no longer accepted') : warning('is no longer read'),
        );
      } else if (wanted && this.isRequest && written.others.length > 0) {
        found.push(...this.schemas(written.others, wanted));
      }
      return under(/^[\w$-]+$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`, found);
    });
    if (written.others.length > 0 && read.isClosed && this.isRequest) {
      differences.push(breaking('no longer accepts other properties'));
    } else if (read.others.length > 0 && !written.isClosed) {
      differences.push(...under('.*', this.schemas(written.others, read.others)));
    }
    return differences;
  }

  private fieldsOf(document: OpenApiDocument, shape: Shape): Fields {
    const declared = propertiesOf(shape);
    const required = new Set(shape.parts.flatMap(requiredOf));
    for (const [name, schemas] of declared) {
      if (travels(document, schemas, this.direction)) continue;
      declared.delete(name);
      required.delete(name);
    }
    const additional = keywordOf(shape, 'additionalProperties');
    const patterned = keywordOf(shape, 'patternProperties').flatMap((patterns) =>
      Object.values(patterns),
    );
    return {
      declared,
      required,
      others: [...additional.filter((schema) => schema !== false), ...patterned],
      isClosed: additional.includes(false) && patterned.length === 0,
    };
  }
}

interface Fields {
  readonly declared: Map<string, Schema[]>;
  readonly required: Set<string>;
  /** The schemas of the values, where the object is a dictionary. */
  readonly others: Schema[];
  readonly isClosed: boolean;
}

/** The properties that can hold one value only. */
function tagsOf(document: OpenApiDocument, shape: Shape): Map<string, string> {
  const tags = new Map<string, string>();
  for (const [name, schemas] of propertiesOf(shape)) {
    const [only, ...others] = shapesOf(document, schemas);
    if (only?.values?.length === 1 && others.length === 0)
      tags.set(name, JSON.stringify(only.values));
  }
  return tags;
}

const describeTypes = (shapes: Shape[]): string =>
  [...new Set(shapes.map(({ type }) => (type === 'any' ? 'anything' : type)))].join(' or ') ||
  'nothing';

const describeValues = (values: readonly unknown[]): string =>
  values.map((value) => JSON.stringify(value)).join(', ');

function describeDefault(document: OpenApiDocument, schemas: readonly Schema[]): string {
  const parts = shapesOf(document, schemas).flatMap((shape) => shape.parts);
  const part = parts.find((each) => each.default !== undefined);
  return part ? `the default ${JSON.stringify(part.default)}` : 'no default';
}
