import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { SPLIT_HOST, type SplitReport, type SplitRequest } from '../../protocol/split-run.js';
import { isListening } from './ports.js';

/** The user's own PORT, unless another program answers there already. */
export async function likelyMainPort(): Promise<number | undefined> {
  const port = Number(process.env.PORT);
  const valid = Number.isInteger(port) && port > 0 && port < 65_536;
  return valid && !(await isListening(port)) ? port : undefined;
}

/** Undefined while the file is missing or half written. */
const readReport = (file: string): Promise<SplitReport | undefined> =>
  readFile(file, 'utf8')
    .then(JSON.parse)
    .catch(() => undefined);

/**
 * Waits until a process listens, or the signal aborts. `app.listen()` reports that. The port is
 * watched too, for an app that makes its own server or runs in a container.
 */
export async function untilListening(
  { reportTo, port }: SplitRequest,
  signal: AbortSignal,
): Promise<SplitReport | undefined> {
  while (!signal.aborted) {
    const open = port !== undefined && (await isListening(port));
    // The report follows the opening of the port by a moment, and says more.
    await sleep(100);
    const report = await readReport(reportTo);
    if (report || open) return report ?? { address: `http://${SPLIT_HOST}:${port}` };
  }
  return undefined;
}
