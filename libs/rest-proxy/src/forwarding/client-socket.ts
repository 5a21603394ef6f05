// The socket of a forwarded request, as the app sees it. The real one serves other clients next,
// and a log may read a request's address after its answer, so each request gets a view of its own.
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

export type ClientFacts = Pick<
  Socket,
  'remoteAddress' | 'remotePort' | 'localAddress' | 'localPort'
> & {
  readonly encrypted: true | undefined;
};

type Listener = (...args: unknown[]) => void;

/** The socket's own certificate is that of the main process, which must not pass for the client's. */
const NO_CERTIFICATE = {
  authorized: false,
  getPeerCertificate: (): object => ({}),
  getPeerX509Certificate: (): undefined => undefined,
};

const ADDS_LISTENER = new Set<unknown>([
  'on',
  'once',
  'addListener',
  'prependListener',
  'prependOnceListener',
]);

/**
 * Code that listens once to each socket, as Nest's does, would leave a listener for each request.
 * So the view closes after its answer, like the socket of a client that keeps no connection.
 */
function closeView(real: Socket, view: Socket, added: readonly [string, Listener][]): void {
  if (real.destroyed) return;
  for (const [event, listener] of added) {
    if (!real.listeners(event).includes(listener)) continue;
    real.off(event, listener);
    if (event === 'close') listener.call(view, false);
  }
}

export function clientSocket(real: Socket, response: ServerResponse, client: ClientFacts): Socket {
  const { remoteAddress, encrypted } = client;
  const facts: Record<string | symbol, unknown> = {
    ...client,
    remoteFamily: remoteAddress && (remoteAddress.includes(':') ? 'IPv6' : 'IPv4'),
    ...((encrypted || 'encrypted' in real) && NO_CERTIFICATE),
  };
  let added: [string, Listener][] | undefined;
  const view: Socket = new Proxy(real, {
    get(_real, key) {
      if (Object.hasOwn(facts, key)) return facts[key];
      const value: unknown = Reflect.get(real, key);
      if (typeof value !== 'function' || key === 'constructor') return value;
      return (...args: unknown[]): unknown => {
        if (ADDS_LISTENER.has(key)) {
          if (!added) response.once('close', () => process.nextTick(closeView, real, view, added));
          (added ??= []).push(args as [string, Listener]);
        }
        const result: unknown = value.apply(real, args);
        return result === real ? view : result;
      };
    },
    set: (_real, key, value) => Reflect.set(real, key, value),
  });
  return view;
}
