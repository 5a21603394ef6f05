import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { freePorts } from '../../scripts/samples/free-ports.js';

export const hasRedis = !spawnSync('redis-server', ['--version']).error;

/** A Redis server of its own on loopback, which stores nothing on disk. */
export async function startRedis() {
  const [port] = await freePorts(1);
  const server = spawn(
    'redis-server',
    ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--appendonly', 'no'],
    { cwd: tmpdir(), stdio: ['ignore', 'pipe', 'inherit'] },
  );
  const exited = once(server, 'exit');
  await new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (text) => /Ready to accept/.test((log += text)) && resolve(undefined));
    exited.then(() => reject(new Error(`redis-server did not start: ${log}`)), reject);
  });
  const close = async () => void (server.kill(), await exited);
  return { port, url: `redis://127.0.0.1:${port}`, close };
}
