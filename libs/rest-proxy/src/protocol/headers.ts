// Every header of ours. All are optional: an end that does not know one ignores it.

/**
 * Request. The compiler records `number[]` as `Array` and an interface as `Object`, so the callee
 * cannot tell `[1]` from `'1'`. For such arguments alone the client lists the types:
 * `q.ids=[n&p.id=n`. A name is the role's initial and the key. A type is a scalar's letter, or
 * `[` and the items' letters (one, if all agree), with `,` at the end if commas join them.
 */
export const TYPES_HEADER = 'x-rest-proxy-types';

/**
 * Both. Express sends `0` and `false` as text and `null` as nothing, and no server marks `'123'`
 * as a string. In an answer, this names the type of such a result; the body stays as it is. An
 * `asIs` controller adds nothing for other clients, so a request to one asks with this header.
 */
export const RESULT_HEADER = 'x-rest-proxy-result';

/**
 * Both. A client that knows a method's `@Throws` sends it. The answer carries the error's class and
 * fields in it, as base64url JSON, so filters stay free to shape the body.
 */
export const ERROR_HEADER = 'x-rest-proxy-error';

/**
 * Request. Once a stream's status has gone out, HTTP has no way to report an error. A client that
 * sends this is told inside the stream; all others get the stream as Nest would send it.
 */
export const TRAILER_HEADER = 'x-rest-proxy-stream';

/** Request. Sent with an upload whose field only the callee knows. It holds the stand-in name. */
export const UNNAMED_HEADER = 'x-rest-proxy-upload';

/** Request. The whole milliseconds that the caller will still wait: that needs no shared clock. */
export const DEADLINE_HEADER = 'x-rest-proxy-deadline';

/**
 * Request. For an `@Internal()` route: the time in seconds, a dot, and an HMAC in base64url. If the
 * route's template does not say how many segments are signed, a dot and that number follow.
 */
export const SIGNATURE_HEADER = 'x-rest-proxy-signature';

/**
 * Both. With `keepTypes`, it says where the JSON body holds dates, maps and the like. In a request
 * it also asks for the same about the answer.
 */
export const KEEP_HEADER = 'x-rest-proxy-keep';

/**
 * Both. In a forwarded request: the hops so far, the service, the time, an HMAC and the client's
 * address and host, joined by dots. In a 503, `unread` says that a closing replica did not take it.
 */
export const FORWARDED_HEADER = 'x-rest-proxy-forwarded';

/**
 * It never travels. It marks a response that holds one item of a batch, with no envelope left to
 * unwrap, and is a header so that it survives an interceptor that rebuilds or caches responses.
 */
export const ITEM_HEADER = 'x-rest-proxy-item';

export const USER_AGENT = 'nestjs-rest-proxy';

/** Also checks the user agent, since the caller's copy of the contract may not say `asIs`. */
export const isOurClient = (headers: Readonly<Record<string, unknown>>): boolean =>
  headers[RESULT_HEADER] !== undefined || headers['user-agent'] === USER_AGENT;
