export interface Sent {
  body?: unknown;
  token?: string;
  /** The request id. */
  id?: string;
  /** The idempotency key. */
  key?: string;
}

export interface Answer<Body = unknown> {
  status: number;
  id: string | null;
  body: Body;
}

/** Makes one request, and reads its answer as JSON. */
export async function send<Body = unknown>(
  baseUrl: string,
  method: string,
  path: string,
  { body, token, id, key }: Sent = {},
): Promise<Answer<Body>> {
  const headers = {
    ...(body !== undefined && { 'content-type': 'application/json' }),
    ...(token && { authorization: `Bearer ${token}` }),
    ...(id && { 'x-request-id': id }),
    ...(key !== undefined && { 'idempotency-key': key }),
  };
  const response = await fetch(baseUrl + path, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  return {
    status: response.status,
    id: response.headers.get('x-request-id'),
    body: text === '' ? undefined : JSON.parse(text),
  };
}
