import { Readable } from 'node:stream';
import { splitUrl, type ProxyRequest } from '../call/exchange.js';
import { onServer } from '../client/arguments.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { isJsonType } from '../protocol/media-type.js';
import { HIDDEN, isSecret, show, snapshot } from './plain-data.js';

/**
 * What `MockServer.calls` lists, and `when` and `respond` get: one request. A call that is retried
 * makes several.
 */
export interface RecordedCall {
  readonly service: string;
  readonly contract: string;
  readonly method: string;
  /** As they were when the request was sent. */
  readonly args: readonly unknown[];
  /** 1 for the first request of a call. */
  readonly attempt: number;
  readonly verb: string;
  readonly url: string;
  /** Encoded, as it is sent. */
  readonly path: string;
  /** A key that is given more than once has a list. */
  readonly query: Readonly<Record<string, string | string[]>>;
  /** Names are lower case. */
  readonly headers: Readonly<Record<string, string>>;
  /** Parsed if it is JSON or a form, where a file is `{ name, type, bytes }`; else text or bytes. */
  readonly body: unknown;
}

function fieldsOf<T>(entries: Iterable<[string, T]>): Record<string, T | T[]> {
  const lists = new Map<string, T[]>();
  for (const [key, value] of entries) lists.set(key, [...(lists.get(key) ?? []), value]);
  return Object.fromEntries([...lists].map(([key, all]) => [key, all.length > 1 ? all : all[0]!]));
}

/** One part of a multipart body, given as Latin-1 so that each character is a byte. */
function parsePart(part: string): [field: string, value: unknown] {
  const end = part.indexOf('\r\n\r\n');
  const head = Buffer.from(part.slice(0, end), 'latin1').toString();
  const bytes = Buffer.from(part.slice(end + 4), 'latin1');
  const field = /; name="([^"]*)"/i.exec(head)?.[1] ?? '';
  const encoded = /; filename\*=UTF-8''([^\s;]*)/i.exec(head)?.[1];
  const plain = /; filename="([^"]*)"/i.exec(head)?.[1]?.replaceAll('\\\\', '\\');
  const name = encoded === undefined ? plain : decodeURIComponent(encoded);
  const type = /^content-type: *(.*)$/im.exec(head)?.[1];
  return [field, name === undefined ? bytes.toString() : { name, type, bytes }];
}

function parseBody(bytes: Buffer, type: string): unknown {
  // Not by `Response.formData()`: it refuses the `filename*` that a name beyond ASCII needs.
  const boundary = /^multipart\/.*; *boundary="?([^";]+)/i.exec(type)?.[1];
  if (boundary) {
    const parts = `\r\n${bytes.toString('latin1')}`.split(`\r\n--${boundary}`);
    return fieldsOf(parts.slice(1, -1).map(parsePart));
  }
  if (isJsonType(type)) {
    try {
      return JSON.parse(bytes.toString());
    } catch {
      // A body that is not what it claims to be is shown as it is.
    }
  }
  if (/x-www-form-urlencoded/i.test(type)) return fieldsOf(new URLSearchParams(bytes.toString()));
  return /^text\/|json|xml/i.test(type) ? bytes.toString() : bytes;
}

async function drain(body: Readable): Promise<Buffer> {
  const chunks: (string | Uint8Array)[] = await body.toArray();
  return Buffer.concat(chunks.map((chunk) => Buffer.from(chunk)));
}

/** Reads the request to its end, as a server would, and keeps the bytes for passing it on. */
export async function record(
  request: ProxyRequest,
): Promise<{ call: RecordedCall; bytes: Buffer | undefined }> {
  const { method: verb, url, headers, body } = request;
  const { service, contract, method, attempts: attempt } = request.call;
  const args = snapshot(request.call.args) as unknown[];
  const [path = '', ...search] = splitUrl(url)[1].split('?');
  const query = fieldsOf(new URLSearchParams(search.join('?')));
  // Nothing else is awaited, so that calls made at once keep their order.
  const given = body instanceof Readable ? await drain(body) : body;
  const bytes = given === undefined ? undefined : Buffer.from(given);
  const parsed = bytes && parseBody(bytes, headers['content-type'] ?? '');
  const sent = { verb, url, path, query, headers: { ...headers }, body: parsed };
  return { call: { service, contract, method, args, attempt, ...sent }, bytes };
}

/** How a diff names an argument: by its key, or else by where it travels. */
export function nameOfArgument({ parameters }: MethodDescriptor, index: number): string {
  const parameter = parameters.find((each) => each.index === index);
  return parameter?.key ?? parameter?.role ?? `argument ${index + 1}`;
}

/** `ProjectApi.findOne(1)` */
export function showCall(method: MethodDescriptor, args: readonly unknown[]): string {
  const given = args.slice(0, args.findLastIndex((value) => value !== undefined) + 1);
  const shown = given.map((value, index) =>
    value === onServer
      ? 'onServer'
      : isSecret(nameOfArgument(method, index))
        ? HIDDEN
        : show(value),
  );
  return `${method.label}(${shown.join(', ')})`;
}
