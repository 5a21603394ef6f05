const JSON_BODY = { 'content-type': 'application/json' };

/** The three calls, written by hand over `send(method, path, headers, body)`. */
export const byHand = (send) => ({
  api: {
    findOne: (id) => send('GET', `/items/${id}`),
    create: (order) => send('POST', '/orders', JSON_BODY, JSON.stringify(order)),
    list: (size) => send('GET', `/lists/${size}`),
  },
});
