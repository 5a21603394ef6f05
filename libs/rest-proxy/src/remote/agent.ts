import http, { type Agent, type AgentOptions } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { LazyModule } from './lazy-module.js';
import type { Route } from './route.js';

/** Load it before asking for the agent of a route with a tunnel. */
export const tunnelModule = new LazyModule(() => import('./tunnel-agent.js'));

/** Marks a server that announced no keep-alive timeout. Node only ever lowers this value. */
const UNANNOUNCED = 2 ** 31 - 1;
/** Just under the five seconds after which a Node server closes an idle connection. */
const IDLE_TIMEOUT = 4000;

const OPTIONS: AgentOptions = {
  keepAlive: true,
  // The value that axios sets on each request. Any other costs system calls to change it back.
  keepAliveMsecs: 60_000,
  maxFreeSockets: Infinity,
  timeout: UNANNOUNCED,
};

/** Closes an idle socket that gets data, which would be taken for the next request's answer. */
function refuse(this: Socket): void {
  this.destroy();
}

const markUnsent = (error: Error): void => void Object.assign(error, { sent: false });

/** Node's agent for a route, adjusted through the three methods that Node offers for that. */
export function agentFor({ url, forwarder, tunnel, handshake }: Route): Agent {
  const secure = (forwarder?.url ?? url).protocol === 'https:';
  const agent: Agent = tunnel
    ? new tunnelModule.exports.TunnelAgent(tunnel, handshake, OPTIONS)
    : new (secure ? https : http).Agent({ ...OPTIONS, ...handshake });
  const { createConnection, keepSocketAlive, reuseSocket } = agent;
  agent.createConnection = (options, done) => {
    const socket = createConnection.call(agent, options, done) as Socket;
    if (!socket.connecting) return socket;
    const opened = (): unknown => socket.off('error', markUnsent);
    return socket.once('error', markUnsent).once(secure ? 'secureConnect' : 'connect', opened);
  };
  agent.keepSocketAlive = (socket: Socket) => {
    const kept = keepSocketAlive.call(agent, socket.on('data', refuse));
    if (socket.timeout === UNANNOUNCED) socket.setTimeout(IDLE_TIMEOUT);
    return kept;
  };
  agent.reuseSocket = (socket, request) =>
    reuseSocket.call(agent, socket.off('data', refuse), request);
  return agent;
}
