import { Pool } from 'undici';
import type { Address, Subject } from '../subject.js';
import { byHand } from './by-hand.js';

/** The cheapest handler that undici takes: with these hooks it does not even parse the headers. */
class JsonHandler<Answer> {
  status = 0;
  chunks: Buffer[] = [];

  constructor(
    readonly resolve: (answer: Answer) => void,
    readonly onError: (error: Error) => void,
  ) {}

  onConnect(): void {}

  onHeaders(status: number): boolean {
    this.status = status;
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.chunks.push(chunk);
    return true;
  }

  onComplete(): void {
    const { status, chunks } = this;
    if (status >= 300) return this.onError(new Error(`Status ${status}`));
    this.resolve(JSON.parse((chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)).toString()));
  }
}

export function start({ url }: Address): Subject {
  const pool = new Pool(url);
  return byHand(
    (method, path, headers, body) =>
      new Promise((resolve, reject) => {
        pool.dispatch({ method, path, headers, body }, new JsonHandler(resolve, reject));
      }),
  );
}
