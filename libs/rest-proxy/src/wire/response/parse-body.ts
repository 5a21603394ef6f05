import { StreamableFile } from '@nestjs/common';
import { headerOf, type ProxyResponse } from '../../call/exchange.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import type { Codecs } from '../../options/wire-options.js';
import { codecFor } from '../../protocol/codecs.js';
import { RESULT_HEADER } from '../../protocol/headers.js';
import { isJsonType } from '../../protocol/media-type.js';
import { scalarOfType, SCALARS } from '../../protocol/scalars.js';
import { jsonParser, STARTS_AS_JSON } from '../json.js';
import { invalidAnswer, notJson } from './invalid-answer.js';
import { bytesOf, readText, readTextLeniently } from './read-text.js';

/** Readers for the types that `RESULT_HEADER` can name. */
const BY_HINT: Readonly<Record<string, (text: string) => unknown>> = {
  string: (text) => text,
  number: Number,
  boolean: SCALARS.b.parse,
  bigint: SCALARS.i.parse,
};

const FILE_TYPE = /^(image|audio|video|font)\/|^application\/(octet-stream|pdf|g?zip|vnd\.)/i;

/** `{"` or `[{`: text that starts so was meant to be JSON, whatever its label. */
const MEANT_AS_JSON = /^\s*(\[\s*)?\{\s*"/;

/** The body, collected or not, with the type, name and size that its headers give. */
export function fileOf(response: ProxyResponse): StreamableFile {
  const { body } = response;
  const length = headerOf(response, 'content-length');
  const options = {
    type: headerOf(response, 'content-type'),
    disposition: headerOf(response, 'content-disposition'),
    length: length === undefined ? undefined : Number(length),
  };
  return typeof body === 'object' && 'pipe' in body
    ? new StreamableFile(body, options)
    : new StreamableFile(bytesOf(response), options);
}

/** Makes the function that turns a successful, collected answer into a value. */
export function bodyParser(
  method: MethodDescriptor,
  wanted: MethodDescriptor['returns'],
  codecs: Codecs | undefined,
): (response: ProxyResponse) => unknown {
  const wantsScalar = scalarOfType(wanted) !== undefined;
  const parse = jsonParser(method);

  function parseJson(response: ProxyResponse, text: string): unknown {
    try {
      const value = parse(text);
      return wanted === String && typeof value !== 'string' && value !== null ? text : value;
    } catch (error) {
      if (text.trim() === '') return undefined;
      if (wanted === String) return text;
      throw notJson(method, response, text, error);
    }
  }

  function parseOther(response: ProxyResponse, text: string, contentType: string): unknown {
    if (wantsScalar) return text;
    if (STARTS_AS_JSON.test(text)) {
      try {
        return parse(text);
      } catch (error) {
        if (MEANT_AS_JSON.test(text)) throw notJson(method, response, text, error);
      }
    }
    // Express labels every string text/html, so only markup counts as a page.
    if (!method.writesAnswer && /html|xml/i.test(contentType) && /^\s*</.test(text)) {
      const fix = /html/i.test(contentType)
        ? 'check the URL and the credentials, or add @Returns(String) if text is right'
        : 'add a codec for its type to "codecs", or @Returns(String)';
      throw invalidAnswer(method, response, `is a page, not JSON; ${fix}`, { text });
    }
    return text;
  }

  /** A body that is labelled as a file may be JSON: servers use such a label when they do not know. */
  function parseFile(response: ProxyResponse): unknown {
    const bytes = bytesOf(response);
    if (method.writesAnswer && !wanted) return fileOf(response);
    if (bytes.length === 0) return undefined;
    const start = { ...response, body: bytes.subarray(0, 64) };
    if (wanted || STARTS_AS_JSON.test(readTextLeniently(start))) {
      try {
        return JSON.parse(readText(response));
      } catch {
        // It is a file after all.
      }
    }
    return fileOf(response);
  }

  function parseWithCodec(response: ProxyResponse, contentType: string): unknown {
    const bytes = bytesOf(response);
    if (bytes.length === 0) return undefined;
    const textual = /^text\/|xml|json|yaml|charset/i.test(contentType);
    const text = textual ? textOf(response, false) : readTextLeniently(response);
    try {
      return codecFor(codecs, contentType, 'decode')!.decode(text, bytes);
    } catch (cause) {
      throw invalidAnswer(method, response, 'is refused by its codec', { cause });
    }
  }

  function textOf(response: ProxyResponse, keepBom: boolean): string {
    try {
      return readText(response, keepBom);
    } catch (error) {
      throw invalidAnswer(method, response, (error as Error).message);
    }
  }

  return (response) => {
    // A 205 must have no body, but older versions of Fastify send one.
    if (response.status === 205) response = { ...response, body: undefined };
    const contentType = headerOf(response, 'content-type') ?? '';
    const hint = headerOf(response, RESULT_HEADER);
    const json = isJsonType(contentType);
    if (hint === 'file' && !wanted) return fileOf(response);
    if (hint === 'bytes' && !wanted) return bytesOf(response);
    if (hint === 'bytes-as-json' && !wanted) {
      return Buffer.from((parseJson(response, readText(response)) as { data?: [] })?.data ?? []);
    }
    if (codecs && wanted !== String && codecFor(codecs, contentType, 'decode')) {
      return parseWithCodec(response, contentType);
    }
    if (!json && !hint && !wantsScalar && FILE_TYPE.test(contentType)) return parseFile(response);
    const text = textOf(response, !json && hint === 'string');
    if (text === '') {
      if (hint === 'null') return null;
      const bodyless = response.status === 204 || response.status === 205 || method.verb === 'HEAD';
      return !bodyless && (hint === 'string' || wanted === String) ? '' : undefined;
    }
    if (json && hint !== 'bigint') return parseJson(response, text);
    if (hint !== undefined && Object.hasOwn(BY_HINT, hint)) return BY_HINT[hint]!(text);
    return parseOther(response, text, contentType);
  };
}
