import { randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { SPLIT_HOST, type SplitReport, type SplitRequest } from '../../protocol/split-run.js';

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

/**
 * Processes must know each other's port before any of them starts. These come from below the
 * range that the system hands out by itself, so no outgoing connection takes one meanwhile.
 */
export async function freePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  while (ports.size < count) {
    const port = randomInt(12_000, 32_000);
    if (await isFree(port)) ports.add(port);
  }
  return [...ports];
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const server = createServer()
      .once('error', (error: NodeJS.ErrnoException) =>
        // Windows answers EACCES for the ranges that it reserves.
        error.code === 'EADDRINUSE' || error.code === 'EACCES' ? resolve(false) : reject(error),
      )
      .listen(port, SPLIT_HOST, () => server.close(() => resolve(true)));
  });
}

function isListening(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, SPLIT_HOST);
    const answer = (listening: boolean) => (): void => {
      socket.destroy();
      resolve(listening);
    };
    socket.once('connect', answer(true)).once('error', answer(false));
  });
}
