import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

export const MIB = 1024 * 1024;
const CHUNK = 64 * 1024;
const STALL = { afterBytes: 64 * MIB, milliseconds: 1000 };

const byteAt = (offset: number): number => Math.floor(offset / CHUNK) % 251;

/** Each chunk is new memory, so that whatever holds on to chunks shows in the resident size. */
export function generate(mebibytes: number): Readable {
  let offset = 0;
  return new Readable({
    read() {
      this.push(offset < mebibytes * MIB ? Buffer.alloc(CHUNK, byteAt(offset)) : null);
      offset += CHUNK;
    },
  });
}

/** Reads and checks what `generate` made. It stalls once: without back-pressure, that piles up. */
export async function drain(stream: AsyncIterable<Buffer>): Promise<{ mebibytes: number }> {
  let offset = 0;
  let stalled = false;
  for await (const chunk of stream) {
    if (chunk[0] !== byteAt(offset) || chunk.at(-1) !== byteAt(offset + chunk.length - 1)) {
      throw new Error(`Wrong bytes after offset ${offset}`);
    }
    offset += chunk.length;
    if (stalled || offset < STALL.afterBytes) continue;
    stalled = true;
    await sleep(STALL.milliseconds);
  }
  return { mebibytes: offset / MIB };
}
