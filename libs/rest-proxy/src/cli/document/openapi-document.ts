import { unescape } from 'node:querystring';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isRecord } from '../../options/checks.js';
import { attempt, isObject, messageOf } from '../../protocol/kind-of.js';
import { UsageError } from '../report.js';
import type { OpenApiRoot, Reference } from './openapi-types.js';
import { readDataFile } from './read-data-file.js';

/** A fault in one part of a document. The other parts remain usable. */
export class DocumentError extends Error {}

interface Link {
  /** The file's URL, or nothing if the reference leads anywhere but to a data file on this disk. */
  readonly file: string | undefined;
  readonly pointer: string;
}

/** An OpenAPI document with the local files it refers to. Nothing is ever fetched. */
export class OpenApiDocument {
  private readonly files = new Map<string, unknown>();
  private readonly links = new WeakMap<object, Link>();

  private constructor(readonly root: OpenApiRoot) {}

  static async read(file: string): Promise<OpenApiDocument> {
    if (/^https?:\/\//i.test(file)) {
      throw new UsageError('Documents are read from disk only. Download it, and give the file.');
    }
    const document = new OpenApiDocument(asOpenApi(await readDataFile(file), file));
    await document.add(pathToFileURL(file).href, document.root);
    return document;
  }

  /** Follows one `$ref`. */
  target<T>(node: Reference): T {
    const { file, pointer = '' } = this.links.get(node) ?? {};
    if (file === undefined) {
      throw new DocumentError(
        `$ref "${node.$ref}" is not followed: only local JSON and YAML files are. Save it beside the document and refer to that file`,
      );
    }
    let value = this.files.get(file);
    if (value instanceof Error) throw new DocumentError(`$ref "${node.$ref}": ${value.message}`);
    if (pointer !== '' && !pointer.startsWith('/')) value = undefined;
    for (const key of pointerKeys(pointer)) {
      value = isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;
    }
    if (value === undefined || value === null) {
      throw new DocumentError(`$ref "${node.$ref}" points at nothing`);
    }
    return value as T;
  }

  /** Like `target`, but gives `undefined` for a `$ref` that leads nowhere. */
  tryTarget<T>(node: Reference): T | undefined {
    return attempt(() => this.target<T>(node));
  }

  /** Follows `$ref`s to their end. Not for schemas, where keywords beside a `$ref` count too. */
  resolve<T extends Reference>(node: T): T {
    const seen = new Set<T>();
    while (typeof node?.$ref === 'string') {
      if (seen.has(node)) throw new DocumentError(`$ref "${node.$ref}" points at itself`);
      seen.add(node);
      node = this.target<T>(node);
    }
    if (!isRecord(node))
      throw new DocumentError(`expected an object, found ${JSON.stringify(node)}`);
    return node;
  }

  /** What a reference calls its target: the pointer's last key, or else the file's name. */
  targetName(node: Reference): string {
    const { file = '', pointer = '' } = this.links.get(node) ?? {};
    return pointerKeys(pointer).at(-1) ?? unescape(file).replace(/^.*\/|\.\w+$/g, '');
  }

  private async add(url: string, content: unknown): Promise<void> {
    this.files.set(url, content);
    for (const node of referencesIn(content, url)) {
      const link = linkOf(node.$ref, url);
      this.links.set(node, link);
      if (link.file === undefined || this.files.has(link.file)) continue;
      try {
        await this.add(link.file, await readDataFile(fileURLToPath(link.file)));
      } catch (error) {
        // Only a fault if an operation needs it: examples hold "$ref" keys too.
        this.files.set(link.file, new Error(messageOf(error).replace(/\.$/, '')));
      }
    }
  }
}

function asOpenApi(content: unknown, file: string): OpenApiRoot {
  if (isRecord(content) && 'swagger' in content) {
    throw new UsageError(
      `${file} is Swagger 2.0. Convert it to OpenAPI 3 first, for example with swagger2openapi.`,
    );
  }
  if (!isRecord(content) || content.openapi === undefined) {
    throw new UsageError(`${file} is not an OpenAPI document: it has no "openapi" field.`);
  }
  // Unquoted in YAML, 3.0 is the number 3.
  if (!/^3($|\.[01]($|\.))/.test(String(content.openapi).trim())) {
    throw new UsageError(
      `${file} is OpenAPI ${String(content.openapi)}; only 3.0 and 3.1 are supported.`,
    );
  }
  const { paths = content.webhooks ?? content.components } = content;
  if (!isRecord(paths)) throw new UsageError(`${file} has no "paths" object.`);
  return content as unknown as OpenApiRoot;
}

function referencesIn(content: unknown, url: string): Required<Reference>[] {
  const found: Required<Reference>[] = [];
  const finished = new Map<object, boolean>();
  const visit = (value: unknown): void => {
    if (!isObject(value) || finished.get(value)) return;
    if (finished.has(value)) {
      throw new UsageError(
        `${fileURLToPath(url)} has a YAML anchor that contains itself. Use $ref for recursion.`,
      );
    }
    finished.set(value, false);
    if (typeof value.$ref === 'string') found.push(value as Required<Reference>);
    Object.values(value).forEach(visit);
    finished.set(value, true);
  };
  visit(content);
  return found;
}

function linkOf(reference: string, base: string): Link {
  const [, path = '', fragment = ''] = /^([^#]*)#?(.*)$/s.exec(reference.trim()) ?? [];
  const pointer = unescape(fragment);
  if (path === '') return { file: base, pointer };
  const url = URL.canParse(path, base) ? new URL(path, base) : undefined;
  // A file URL with a host, or a path that starts with two slashes, is a network share on Windows.
  const isLocal = url?.protocol === 'file:' && url.host === '' && !url.pathname.startsWith('//');
  return { file: isLocal && /\.(json|ya?ml)$/i.test(url.pathname) ? url.href : undefined, pointer };
}

const pointerKeys = (pointer: string): string[] =>
  pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
