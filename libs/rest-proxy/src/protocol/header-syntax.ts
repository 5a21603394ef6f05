/** Headers by name, as `headers` and `runWithHeaders` take them. */
export type HeaderValues = Readonly<Record<string, string | number | boolean | null | undefined>>;

/** Headers about one connection or one message's framing. Only a transport sets them. */
export const TRANSPORT_HEADERS: ReadonlySet<string> = new Set([
  'connection',
  'content-length',
  'expect',
  'host',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]/;

/** Why the header cannot be sent as it is. The value is left out: it may be a secret. */
export function headerProblem(name: string, value: unknown): string | undefined {
  if (!HEADER_NAME.test(name)) return 'has an invalid name; use letters, digits and hyphens';
  if (typeof value === 'number' || typeof value === 'boolean') return undefined;
  if (typeof value !== 'string') return 'must be text, a number or a boolean';
  return UNSENDABLE.test(value)
    ? 'holds a line break or another character that a header cannot carry; remove it, or ' +
        'encode the value with encodeURIComponent()'
    : undefined;
}

export const HEADER_NAME: RegExp = /^[\w!#$%&'*+.^`|~-]+$/;

const SINGLE =
  /^(age|authorization|content-(length|type)|etag|expires|last-modified|location|retry-after|server)$/;

/** A repeated header as Node's client gives it: a list of cookies, the first value, or all joined. */
export const joinHeader = (name: string, values: string[]): string | string[] =>
  name === 'set-cookie' ? values : SINGLE.test(name) ? values[0]! : values.join(', ');
