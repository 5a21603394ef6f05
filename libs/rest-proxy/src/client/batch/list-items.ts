import type { Binding } from '../../call/binding.js';
import type { ProxyResponse } from '../../call/exchange.js';
import { ITEM_HEADER } from '../../protocol/headers.js';
import { hasFields, kindOf } from '../../protocol/kind-of.js';
import type { ListMethod } from '../../steps/batch.js';
import { createDecoder } from '../../wire/response/decode.js';
import { typedAnswer } from '../../wire/keep-types/typed-body.js';

/** A number that parsing the list may have rounded. Such an item is fetched by itself. */
const LONG_INTEGER = /[:,[]-?(\d{16}|[\d.]+e\+)/;

/** A response that holds its item as a value, so that it need not be decoded. */
export type ItemResponse = ProxyResponse & { readonly item?: object };

const plainAnswer: typeof typedAnswer = (item) => ({
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(item),
});

/** The items by their id as text. An id that several items have maps to `undefined`. */
function index(items: readonly unknown[], key: string): Map<string, object | undefined> {
  const byKey = new Map<string, object | undefined>();
  for (const item of items) {
    if (!hasFields(item) || item[key] === undefined) continue;
    const id = item[key];
    // A rounded id could be another item's.
    if (
      typeof id === 'object' ||
      (typeof id === 'number' && Math.abs(id) > Number.MAX_SAFE_INTEGER)
    )
      continue;
    byKey.set(String(id), byKey.has(String(id)) ? undefined : item);
  }
  return byKey;
}

/**
 * Cuts a list's answer into the answers that single calls would have had. Each caller then reads
 * its own, which gives it a copy and applies its own interceptors and `@Returns`.
 */
export function listReader(single: Binding, list: Binding, key: string): ListMethod['split'] {
  const { label } = list.method;
  const decoder = createDecoder(
    { ...list.method, returns: undefined },
    { ...list.options, codecs: undefined },
  );
  const answerWith = single.options.keepTypes ? typedAnswer : plainAnswer;
  const exact = Boolean(single.method.returns ?? single.options.codecs);
  // In this case serializing and parsing an item would not change it, so both can be skipped.
  const plain = !exact && !single.options.keepTypes && typeof list.options.unwrap !== 'function';

  /** Serializes an item. Gives nothing if it would not arrive unchanged. */
  function write(item: object): ReturnType<typeof answerWith> | undefined {
    try {
      const answer = answerWith(item);
      return exact && LONG_INTEGER.test(answer.body) ? undefined : answer;
    } catch {
      // An `unwrap` function may have made something that JSON cannot hold.
      return undefined;
    }
  }

  return async (response, request) => {
    const items = await decoder.decode(response, request, false);
    if (!Array.isArray(items))
      throw new Error(`${label} gave ${kindOf(items)}; return an array, or set "unwrap" for it`);
    const byKey = index(items, key);
    if (byKey.size === 0 && items.some((item) => item !== null))
      throw new Error(`${label} gave no item with an id in "${key}"; correct batch.key`);

    const handedOut = new Set<object>();
    function answerFor(item: object, unread: boolean | undefined): ItemResponse | undefined {
      // Only the first caller for an id gets the item itself.
      if (plain && unread && !handedOut.has(item) && handedOut.add(item))
        return { status: 200, headers: {}, body: undefined, item };
      const answer = write(item);
      if (!answer) return undefined;
      answer.headers[ITEM_HEADER] = '1';
      return { status: 200, headers: answer.headers, body: answer.body };
    }

    return (call, { id, unread }) => {
      const item = byKey.get(String(id));
      const response = item && answerFor(item, unread);
      if (!response) return undefined;
      call.attempts = request.call.attempts;
      call.url = request.call.url;
      return { response };
    };
  };
}
