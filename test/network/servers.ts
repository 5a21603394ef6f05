import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** Listens on loopback until the test ends, and keeps track of its connections. */
export async function listening(server, scheme = 'http') {
  const open = new Set<net.Socket>();
  const seen = { connections: 0 };
  server.on('connection', (socket) => {
    seen.connections++;
    open.add(socket.on('error', () => {}).on('close', () => open.delete(socket)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    open.forEach((socket) => socket.destroy());
    return new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(async () => void (await close()));
  const { port } = server.address();
  return { server, open, seen, port, close, url: `${scheme}://127.0.0.1:${port}` };
}

/** An HTTP server, or HTTPS if given `tls`, that leaves request bodies to `handle`. */
export async function serve(handle: any = (_request, response) => response.end('ok'), tls?) {
  const requests: http.IncomingMessage[] = [];
  const server = (tls ? https.createServer(tls) : http.createServer()).on(
    'request',
    (request, response) => {
      requests.push(request.on('error', () => {}));
      handle(request, response);
    },
  );
  server.keepAliveTimeout = 60_000;
  return { requests, ...(await listening(server, tls ? 'https' : 'http')) };
}

/** Answers the first bytes of each connection with exactly this text, and hangs up. */
export const serveText = (text: string) =>
  listening(net.createServer((socket) => socket.once('data', () => socket.end(text, 'latin1'))));

/** Accepts connections and says nothing, so that a TLS handshake with it never ends. */
export const serveSilence = () =>
  listening(
    net.createServer((socket) => socket.resume()),
    'https',
  );

/** The URL of a server that has just stopped. */
export async function stoppedUrl() {
  const { url, close } = await serve();
  await close();
  return url;
}

/** An outbound proxy that reaches `target` only, whatever it is asked for. */
export async function serveProxy(target: { port: number }, { tls, refuse }: any = {}) {
  const address = { host: '127.0.0.1', port: target.port };
  const proxy = await serve((request, response) => {
    const { 'proxy-authorization': _own, ...headers } = request.headers;
    const { pathname, search } = new URL(request.url);
    const options = { ...address, method: request.method, path: pathname + search, headers };
    request.pipe(
      http.request({ ...options, agent: false }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode!, answer.headers)),
      ),
    );
  }, tls);
  proxy.server.on('connect', (request, socket) => {
    proxy.requests.push(request);
    if (refuse) return refuse(socket);
    const onward = net.connect(address, () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    socket
      .on('close', () => onward.destroy())
      .pipe(onward.on('error', () => {}))
      .pipe(socket);
  });
  return proxy;
}

export const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

/** A new authority, and certificates from it for 127.0.0.1, for a name, and for a client. */
export function makeCertificates() {
  const cwd = mkdtempSync(join(tmpdir(), 'rest-proxy-tls-'));
  const openssl = (command) => execFileSync('openssl', command.split(' '), { cwd, stdio: 'pipe' });
  const read = (file) => readFileSync(join(cwd, file));
  const issue = (name, more = '') => {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout ${name}.key`;
    openssl(`req -x509 -days 2 ${key} -out ${name}.pem -subj /CN=${name}${more}`);
    return { cert: read(`${name}.pem`), key: read(`${name}.key`) };
  };
  const leaf = (name, alias) =>
    issue(
      name,
      ` -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=${alias}`,
    );
  try {
    const ca = issue('ca').cert;
    const client = leaf('client', 'DNS:client.test');
    openssl('pkcs12 -export -in client.pem -inkey client.key -out client.p12 -passout pass:sesame');
    const byAddress = leaf('address', 'IP:127.0.0.1');
    return { ca, client, pfx: read('client.p12'), byAddress, byName: leaf('name', 'DNS:svc.test') };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
