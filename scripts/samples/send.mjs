/** Makes one request, and reads its answer as JSON. */
export async function send(baseUrl, method, path, { body, token, id } = {}) {
  const headers = {
    ...(body !== undefined && { 'content-type': 'application/json' }),
    ...(token && { authorization: `Bearer ${token}` }),
    ...(id && { 'x-request-id': id }),
  };
  const response = await fetch(baseUrl + path, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  return {
    status: response.status,
    id: response.headers.get('x-request-id'),
    body: text === '' ? undefined : JSON.parse(text),
  };
}
