// The row in which the samples' project-service takes writes while it is killed and nginx reloads.
import { ProjectApi } from '@app/contracts';
import type { AppProcess } from '../../scripts/samples/app-process.js';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { launchApp, neutralEnvironment } from '../../scripts/samples/system.js';
import { query, startPostgres } from '../samples/postgres-server.js';
import { endWithUs, type Outcome, type Stage } from './stage.js';
import { startNginx } from './system-servers.js';

const TOKEN = 'chaos';
const CALLS_PER_KILL = 1000;

export async function repeatedWrites(stage: Stage, calls: number): Outcome {
  const postgres = await startPostgres('chaos', 'chaos');
  stage.keep({ stop: postgres.remove });
  const DATABASE_URL = await postgres.createDatabase('chaos');
  const [userPort, ...ports] = await freePorts(4);

  function launch(name: string, port: number | undefined): Promise<AppProcess> {
    const env = {
      ...neutralEnvironment(),
      DATABASE_URL,
      API_TOKEN: TOKEN,
      PORT: String(port),
      USER_SERVICE_URL: `http://127.0.0.1:${userPort}`,
    };
    // The folder has no .env.
    const app = launchApp(name, { cwd: import.meta.dirname, env });
    const kill = (): Promise<unknown> => app.stop('SIGKILL');
    void endWithUs(app.exited, kill);
    stage.keep({ stop: kill });
    return app.listening();
  }
  const [, ...replicas] = await Promise.all([
    launch('user-service', userPort),
    ...ports.map((port) => launch('project-service', port)),
  ]);
  const nginx = stage.keep(await startNginx(replicas.map(({ url }) => url)));
  const { client, count } = await stage.caller(ProjectApi, {
    url: nginx.url,
    headers: { authorization: `Bearer ${TOKEN}` },
  });

  const answered = new Map<string, number>();
  const load = stage.load((id) => {
    const name = `chaos ${id}`;
    const project = client.create({ name, userId: 1 });
    return ['write', project.then((created) => answered.set(name, created.id))];
  });
  const kills = Math.ceil(calls / CALLS_PER_KILL);
  const step = calls / kills / 3;
  for (let round = 0; round < kills; round++) {
    const at = round % replicas.length;
    await load.advance(step);
    await nginx.reload();
    await load.advance(step);
    await replicas[at]!.stop('SIGKILL');
    replicas[at] = await launch('project-service', ports[at]);
    // nginx would leave the replica out for ten seconds.
    await nginx.reload();
    await load.advance(step);
  }
  const { started, failed, firstError } = await load.stop();

  const rows = await query<{ id: number; name: string }>(
    DATABASE_URL,
    "select id, name from projects where name like 'chaos %'",
  );
  const doubled = rows.length - new Set(rows.map(({ name }) => name)).size;
  const stored = rows.filter(({ id, name }) => answered.get(name) === id).length;
  return [
    started,
    [
      [`${kills} killed, ${2 * kills} reloads, ${count('retry')} retries`, count('retry') > 0],
      [
        `${failed.write} POSTs failed${firstError.write ? ` (${firstError.write.message})` : ''}`,
        failed.write === 0,
      ],
      [`${doubled} doubled`, doubled === 0],
      [`${started - stored} lost`, stored === started],
    ],
  ];
}
