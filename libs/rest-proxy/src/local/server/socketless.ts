import { IncomingMessage, ServerResponse, type RequestListener } from 'node:http';
import type { ProxyRequest, ProxyResponse } from '../../call/exchange.js';
import { RestProxyConfigError } from '../../contract/config.error.js';
import { logger } from '../../log/logger.js';
import type { Prototypes } from '../../nest/middleware/express.platform.js';
import { deliver } from '../deliver.js';
import type { Pipeline } from '../handler/pipeline.js';
import { receive, requestClass } from './socketless-request.js';
import { abort, responseClass, type SocketlessResponse } from './socketless-response.js';
import { connectionReset, StandInSocket } from '../handler/stand-in-socket.js';

const needsSocket = ({ call }: ProxyRequest): Error =>
  new RestProxyConfigError([
    `${call.descriptor.label}: its middleware writes to the request's socket, and a 'pipeline' call has none; set local: 'http'`,
  ]);

/** The first of Node's private members that is not as the request and response here need it. */
function changedInNode(): string | undefined {
  if (!('_addHeaderLines' in IncomingMessage.prototype)) return 'IncomingMessage._addHeaderLines';
  const response = new ServerResponse(new IncomingMessage(undefined as never));
  if (!('_closed' in response)) return 'ServerResponse._closed';
  Object.assign(response, { _header: 'sent', finished: true });
  if (!response.headersSent) return 'ServerResponse._header';
  return response.writableEnded ? undefined : 'ServerResponse.finished';
}

/**
 * Runs requests through a server's own listener, and so through all its middleware in its order.
 * They are Node's own requests and responses, but no HTTP is written or parsed.
 */
export function createSocketless(serve: RequestListener, prototypes: Prototypes): Pipeline {
  const changed = changedInNode();
  if (changed) {
    logger.warn(
      `Local calls under middleware use HTTP in memory, which is slower: Node's ${changed} has changed; upgrade nestjs-rest-proxy`,
    );
    return () => undefined;
  }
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
