import { Pool } from 'undici';
import { byHand } from './by-hand.mjs';

/** The cheapest handler that undici takes: with these hooks it does not even parse the headers. */
class JsonHandler {
  status = 0;
  chunks = [];

  constructor(resolve, reject) {
    this.resolve = resolve;
    this.onError = reject;
  }

  onConnect() {}

  onHeaders(status) {
    this.status = status;
    return true;
  }

  onData(chunk) {
    this.chunks.push(chunk);
    return true;
  }

  onComplete() {
    const { status, chunks } = this;
    if (status >= 300) return this.onError(new Error(`Status ${status}`));
    this.resolve(JSON.parse((chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)).toString()));
  }
}

export function start({ url }) {
  const pool = new Pool(url);
  return byHand(
    (method, path, headers, body) =>
      new Promise((resolve, reject) => {
        pool.dispatch({ method, path, headers, body }, new JsonHandler(resolve, reject));
      }),
  );
}
