import type { MethodDescriptor } from '../contract/descriptor.js';
import { RESULT_HEADER } from '../contract/serving/prepare-adapter.js';
import { SCALARS, scalarOfType } from '../contract/serving/scalars.js';
import type { MergedOptions } from '../options/client-options.js';
import { InvalidResponseException } from './exceptions.js';
import { headerOf, safeUrl, type ProxyRequest, type ProxyResponse } from './exchange.js';
import { isJsonType, readText } from './read-text.js';
import { createReviver } from './revive.js';
import { statusException } from './status-exception.js';

export interface Decoder {
  /** Whether `decode` wants the body as a stream. */
  readonly streaming: boolean;
  /** The result, or a promise of it. Throws the exception that the response stands for. */
  decode(response: ProxyResponse, request: ProxyRequest): unknown;
}

const SHOWN_CHARACTERS = 80;
const SHOWN_FAULTS = 5;

const HINTED: Readonly<Record<string, (text: string) => unknown>> = {
  string: (text) => text,
  number: Number,
  boolean: SCALARS.b.parse,
  bigint: SCALARS.i.parse,
};

export function createDecoder(method: MethodDescriptor, _options: MergedOptions): Decoder {
  const { returns } = method;
  const revive = returns && createReviver(returns);
  const wantsScalar = scalarOfType(returns) !== undefined;

  function invalid(response: ProxyResponse, problem: string, text?: string): Error {
    const type = headerOf(response, 'content-type') ?? 'no content type';
    const start = text ? `. It starts: ${JSON.stringify(text.slice(0, SHOWN_CHARACTERS))}` : '';
    return new InvalidResponseException(
      `${method.label}: the answer (status ${response.status}, ${type}) ${problem}${start}`,
    );
  }

  function parseJson(response: ProxyResponse, text: string): unknown {
    try {
      return JSON.parse(text);
    } catch {
      if (text.trim() === '') return undefined;
      if (returns === String) return text;
      // The parser's own message quotes the text, which may hold a token.
      const looksLikeJson = /^\s*[{["]/.test(text);
      throw invalid(response, 'is not valid JSON', looksLikeJson ? undefined : text);
    }
  }

  function parseOther(response: ProxyResponse, text: string, contentType: string): unknown {
    if (wantsScalar) return text;
    if (/^\s*[{[]/.test(text)) {
      try {
        return JSON.parse(text);
      } catch {
        // It is text after all.
      }
    }
    // Express labels every string text/html, so only markup counts as a page.
    if (/html|xml/i.test(contentType) && /^\s*</.test(text)) {
      const fix = 'check the URL and the credentials, or add @Returns(String) if text is right';
      throw invalid(response, `is a page, not JSON; ${fix}`, text);
    }
    return text;
  }

  function parse(response: ProxyResponse): unknown {
    const contentType = headerOf(response, 'content-type') ?? '';
    const json = isJsonType(contentType);
    const hint = json ? undefined : headerOf(response, RESULT_HEADER);
    let text: string;
    try {
      text = readText(response, hint === 'string');
    } catch {
      throw invalid(response, 'is in a charset that Node cannot read');
    }
    if (text === '') {
      if (hint === 'null') return null;
      const bodyless = response.status === 204 || method.verb === 'HEAD';
      return !bodyless && (hint === 'string' || returns === String) ? '' : undefined;
    }
    if (json) return parseJson(response, text);
    if (hint !== undefined && Object.hasOwn(HINTED, hint)) return HINTED[hint]!(text);
    return parseOther(response, text, contentType);
  }

  return {
    streaming: false,
    decode(response, request) {
      if (response.status >= 400) throw statusException(response, request);
      if (response.status >= 300 && response.status !== 304) {
        const location = safeUrl(headerOf(response, 'location') ?? 'nowhere');
        throw invalid(response, `redirects to ${location}, which is not followed; correct the URL`);
      }
      const value = parse(response);
      if (!revive) return value;
      return revive(value).then((outcome) => {
        if ('value' in outcome) return outcome.value;
        const faults = outcome.faults.slice(0, SHOWN_FAULTS).join('; ');
        const text = typeof value === 'string' ? value : undefined;
        throw invalid(response, `does not match @Returns: ${faults}`, text);
      });
    },
  };
}
