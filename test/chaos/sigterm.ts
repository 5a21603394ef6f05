// The rows in which the calling app itself is told to stop.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Pool } from 'undici';
import { AppProcess } from '../../scripts/samples/app-process.js';
import type { ClosingAppSettings } from './closing-app.js';
import { endWithUs, type Outcome, type Stage } from './stage.js';
import { eventually } from './system-servers.js';

type Platform = ClosingAppSettings['platform'];

const SHUTDOWN_TIMEOUT = 2000;
/** For the process to end, once the library has stopped waiting. */
const EXIT_ALLOWANCE = 1000;
const CALLS_PER_STOP = 300;

interface Stop {
  calls: number;
  /** Requests that the app took on, and answered after the signal. */
  finished: number;
  /** Requests that the app took on, and did not answer rightly. */
  cut: number;
  milliseconds: number;
}

/** Starts the app, keeps it busy on kept-alive connections, and sends SIGTERM. */
async function stopUnderLoad(
  stage: Stage,
  platform: Platform,
  itemUrl: string,
  hang = false,
): Promise<Stop> {
  const ledger = stage.ledger();
  const settings: ClosingAppSettings = {
    platform,
    transport: stage.transport,
    itemUrl,
    shutdownTimeout: SHUTDOWN_TIMEOUT,
    ledger: ledger.path,
  };
  const script = fileURLToPath(new URL('closing-app.ts', import.meta.url));
  const app = new AppProcess(platform, [...process.execArgv, script, JSON.stringify(settings)], {});
  const kill = (): Promise<unknown> => app.stop('SIGKILL');
  void endWithUs(app.exited, kill);
  stage.keep({ stop: kill });
  // A plain client, so that no retry hides a failure.
  const pool = new Pool((await app.listening()).url);
  stage.keep({ stop: () => pool.destroy() });

  const answeredAt = new Map<string, number>();
  async function order(id: string, query = ''): Promise<object> {
    const { statusCode, body } = await pool.request({
      method: 'GET',
      path: `/orders/${id}${query}`,
    });
    const answer = (await body.json()) as { id?: string; from?: string };
    if (statusCode === 200 && answer.id === id && answer.from)
      answeredAt.set(id, performance.now());
    return answer;
  }
  // Callers go on while the app closes. One that is turned away tries again shortly.
  const load = stage.load((id) => ['read', order(String(id)).catch(() => sleep(10, {}))]);
  await load.advance(CALLS_PER_STOP);
  if (hang) {
    order('-1', '?fault=hang').catch(() => {});
    await eventually('the request has arrived', () => ledger.lines().includes('-1'));
  }
  const signalled = performance.now();
  await app.stop('SIGTERM');
  const milliseconds = Math.round(performance.now() - signalled);
  await load.stop();

  const taken = ledger.lines().filter((id) => id !== '-1');
  return {
    calls: taken.length,
    finished: taken.filter((id) => (answeredAt.get(id) ?? 0) > signalled).length,
    cut: taken.filter((id) => !answeredAt.has(id)).length,
    milliseconds,
  };
}

export const sigtermOn =
  (platform: Platform) =>
  async (stage: Stage, calls: number): Outcome => {
    const { url } = await stage.replica({ delay: 30 });
    const stops: Stop[] = [];
    while (stops.length < calls / CALLS_PER_STOP)
      stops.push(await stopUnderLoad(stage, platform, url));
    const slowest = Math.max(...stops.map(({ milliseconds }) => milliseconds));
    const hung = await stopUnderLoad(stage, platform, url, true);
    stops.push(hung);
    const total = (key: keyof Stop): number => stops.reduce((sum, stop) => sum + stop[key], 0);
    return [
      total('calls'),
      [
        [
          `${stops.length} stops: ${total('finished')} requests in flight finished, ${total('cut')} cut`,
          total('cut') === 0 && stops.every(({ finished }) => finished > 0),
        ],
        [`gone in ${slowest} ms at most`, slowest < SHUTDOWN_TIMEOUT],
        [
          `with a hung call in ${hung.milliseconds} ms`,
          hung.milliseconds < SHUTDOWN_TIMEOUT + EXIT_ALLOWANCE,
        ],
      ],
    ];
  };
