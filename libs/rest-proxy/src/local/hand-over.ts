import type { RequestListener, Server } from 'node:http';
import { asCallee } from '../call/context/isolate.js';

/** Gives requests to a server's listeners, which know nothing of the caller but its headers. */
export const handOver =
  (server: Server): RequestListener =>
  (request, response) =>
    asCallee(request.headers, () => {
      for (const listener of server.listeners('request')) listener.call(server, request, response);
    });
