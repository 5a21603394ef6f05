// The row in which clients go through the main process while its service is deployed anew.
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { Pool } from 'undici';
import { AppProcess } from '../../scripts/samples/app-process.js';
import { noReadFailed, noWriteTwice } from './scenarios.js';
import { endWithUs, type Outcome, type Stage } from './stage.js';

const CALLS_PER_RESTART = 1500;

export async function forwardedRestarts(stage: Stage, calls: number): Outcome {
  const ledger = stage.ledger();
  const shared = {
    ...process.env,
    LEDGER: ledger.path,
    REST_PROXY_SECRET: randomBytes(32).toString('hex'),
  };
  function start(variables: NodeJS.ProcessEnv): Promise<AppProcess> {
    const script = fileURLToPath(new URL('split-app.ts', import.meta.url));
    const app = new AppProcess('split app', [...process.execArgv, script], {
      env: { ...shared, ...variables },
    });
    const kill = (): Promise<unknown> => app.stop('SIGKILL');
    void endWithUs(app.exited, kill);
    stage.keep({ stop: kill });
    return app.listening();
  }
  // One replica on each platform, since they close in different ways.
  const startReplica = (index: number, PORT = '0'): Promise<AppProcess> =>
    start({ REST_PROXY_SERVE: 'billing', PLATFORM: index === 0 ? 'express' : 'fastify', PORT });
  const replicas = await Promise.all([startReplica(0), startReplica(1)]);
  const main = await start({
    REST_PROXY_BILLING_PLACEMENT: 'remote',
    REST_PROXY_BILLING_URL: replicas.map(({ url }) => url).join(),
  });

  // A plain client, so that no retry hides a failure.
  const pool = new Pool(main.url);
  stage.keep({ stop: () => pool.destroy() });
  async function ask(method: 'GET' | 'POST', body?: string): Promise<object> {
    const headers = { 'content-type': 'application/json' };
    const answer = await pool.request({ method, path: '/bills', headers, body });
    const text = await answer.body.text();
    if (answer.statusCode >= 300) throw new Error(`${answer.statusCode} ${text}`);
    return JSON.parse(text);
  }
  const load = stage.load((id) =>
    id % 5 ? ['read', ask('GET')] : ['write', ask('POST', `{"id":${id}}`)],
  );

  let restarts = 0;
  for (; restarts < calls / CALLS_PER_RESTART; restarts++) {
    await load.advance(CALLS_PER_RESTART);
    const index = restarts % replicas.length;
    await replicas[index]!.stop('SIGTERM');
    replicas[index] = await startReplica(index, new URL(replicas[index]!.url).port);
  }
  await load.stop();
  // The client is not told why a request failed.
  if (load.failed.read > 0) console.error(main.output);
  return [
    load.started,
    [
      [`${restarts} restarts`, load.answers.size > restarts],
      noReadFailed(load),
      noWriteTwice(ledger, load),
    ],
  ];
}
