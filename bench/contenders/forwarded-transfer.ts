import { deepStrictEqual } from 'node:assert';
import { once } from 'node:events';
import { get, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { drain, generate } from '../byte-stream.js';
import { start as startMain, type Options } from '../servers/forwarding.js';
import type { Subject } from '../subject.js';

/** The client shares the main process, so the growth that is measured includes its own. */
export async function start(options: Options): Promise<Subject> {
  const { url } = await startMain(options);
  return {
    transfer: {
      async upload(mebibytes) {
        const sent = generate(mebibytes).pipe(request(`${url}/files`, { method: 'POST' }));
        const [answer] = await once(sent, 'response');
        deepStrictEqual(await json(answer), { mebibytes });
      },
      async download(mebibytes) {
        const [answer] = await once(get(`${url}/files/${mebibytes}`), 'response');
        deepStrictEqual(await drain(answer), { mebibytes });
      },
    },
  };
}
