import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

/** Debian's packages are for the system's Python, which need not be the first on the path. */
const python = ['/usr/bin/python3', 'python3'].find(
  (command) => spawnSync(command, ['-c', 'import httpbin']).status === 0,
);

export const hasHttpbin = python !== undefined;
export const hasJsonServer = existsSync(join(import.meta.dirname, 'node_modules/json-server'));

/** Runs a program that listens on a free port of the loopback address and prints that port. */
async function start(command: string, args: string[]) {
  const child = spawn(command, args, { cwd: import.meta.dirname });
  let log = '';
  child.stderr.on('data', (chunk) => (log = (log + chunk).slice(-2000)));
  const exited = once(child, 'exit');
  const [port] = await Promise.race([
    once(createInterface(child.stdout), 'line'),
    exited.then(() => Promise.reject(new Error(`${command} stopped: ${log}`))),
  ]);
  const close = async () => {
    child.kill();
    await exited;
  };
  return { url: `http://127.0.0.1:${port}`, close };
}

const HTTPBIN = `
from httpbin import app
from werkzeug.serving import make_server
server = make_server('127.0.0.1', 0, app, threaded=True)
print(server.port, flush=True)
server.serve_forever()
`;

export const startHttpbin = () => start(python!, ['-c', HTTPBIN]);

const JSON_SERVER = `
const { create, defaults, router } = require('json-server');
const server = create()
  .use(defaults({ logger: false }), router(JSON.parse(process.argv[1])))
  .listen(0, '127.0.0.1', () => console.log(String(server.address().port)));
`;

export const startJsonServer = (data: object) =>
  start(process.execPath, ['--input-type=commonjs', '-e', JSON_SERVER, JSON.stringify(data)]);
