import type { Readable } from 'node:stream';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { splitUrl, type ProxyRequest } from '../wire/exchange.js';
import { isJsonType } from '../wire/read-text.js';
import { HIDDEN, isSecret, show, snapshot } from './plain-data.js';

/** One request that reached a mock server. A call that is retried makes several. */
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

async function parseMultipart(bytes: Buffer, type: string): Promise<unknown> {
  const form = await new Response(new Uint8Array(bytes), {
    headers: { 'content-type': type },
  }).formData();
  const parts = [...form].map(async ([key, part]): Promise<[string, unknown]> => {
    if (typeof part === 'string') return [key, part];
    return [
      key,
      { name: part.name, type: part.type, bytes: Buffer.from(await part.arrayBuffer()) },
    ];
  });
  return fieldsOf(await Promise.all(parts));
}

async function parseBody(bytes: Buffer, type: string): Promise<unknown> {
  try {
    if (isJsonType(type)) return JSON.parse(bytes.toString());
    if (/^multipart\/form-data/i.test(type)) return await parseMultipart(bytes, type);
  } catch {
    // A body that is not what it claims to be is shown as it is.
  }
  if (/x-www-form-urlencoded/i.test(type)) return fieldsOf(new URLSearchParams(bytes.toString()));
  return /^text\/|json|xml/i.test(type) ? bytes.toString() : bytes;
}

/** A whole body in one buffer. */
export async function bytesOf(body: string | Uint8Array | Readable): Promise<Buffer> {
  if (typeof body === 'string' || !('pipe' in body)) return Buffer.from(body);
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
  const bytes = body === undefined ? undefined : await bytesOf(body);
  const parsed = bytes && (await parseBody(bytes, headers['content-type'] ?? ''));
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
    isSecret(nameOfArgument(method, index)) ? HIDDEN : show(value),
  );
  return `${method.label}(${shown.join(', ')})`;
}
