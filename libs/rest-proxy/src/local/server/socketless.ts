import type { RequestListener } from 'node:http';
import type { ProxyRequest, ProxyResponse } from '../../call/exchange.js';
import { RestProxyConfigError } from '../../contract/config.error.js';
import type { Prototypes } from '../../nest/adapter/message-prototypes.js';
import { deliver } from '../deliver.js';
import type { Pipeline } from '../handler/pipeline.js';
import { receive, requestClass } from './socketless-request.js';
import { abort, responseClass, type SocketlessResponse } from './socketless-response.js';
import { connectionReset, StandInSocket } from '../handler/stand-in-socket.js';

const needsSocket = ({ call }: ProxyRequest): Error =>
  new RestProxyConfigError([
    `${call.descriptor.label}: its middleware writes to the request's socket, and a 'pipeline' call has none; set local: 'http'`,
  ]);

/**
 * Runs requests through a server's own listener, and so through all its middleware in its order.
 * They are Node's own requests and responses, but no HTTP is written or parsed.
 */
export function createSocketless(serve: RequestListener, prototypes: Prototypes): Pipeline {
  const Request = requestClass(prototypes.request);
  const Response = responseClass(prototypes.response);
  return (sent, target) => {
    let response: SocketlessResponse;
    let fail: (error: unknown) => void;
    const socket = new StandInSocket((written) => {
      fail(written ? needsSocket(sent) : connectionReset());
      abort(response);
    });
    const request = receive(sent, target, Request, socket);
    if (!request) return undefined;
    return new Promise<ProxyResponse>((resolve, reject) => {
      fail = reject;
      response = new Response(request, (answer) => resolve(deliver(answer, sent)));
      sent.cancellation?.on(() => socket.destroy());
      if (!socket.destroyed) serve(request, response);
    });
  };
}
