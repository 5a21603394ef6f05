// The route on which other processes call this one's providers.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { callContext, inboundStorage } from '../call/context/call-context.js';
import { warnOnce } from '../log/logger.js';
import type { Intercept } from '../nest/adapter/intercept-requests.js';
import { JSON_TYPE } from '../protocol/media-type.js';
import {
  CALL_PATH,
  CALL_SIGNATURE_HEADER,
  digestOf,
  MAX_CALL_SIZE,
  TOO_LARGE,
  verifyCall,
} from '../protocol/provider-call.js';
import { refusal, type Answer, type Answerer } from './answer.js';

/** What the route needs to know of the app. A target is the path after `CALL_PATH`. */
export interface ServedProviders {
  /** The secrets that may sign a call to the target, whether or not it exists. */
  secretsFor(target: string): readonly string[];
  /** The function that answers calls to the target, or the reason why there is none. */
  answererFor(target: string): Answerer | string;
}

function send(response: ServerResponse, { status, headers, body }: Answer): void {
  headers['content-length'] = String(Buffer.byteLength(body));
  response.writeHead(status, headers).end(body);
}

/** How long a refused client may go on sending, so that it can read the answer and not a reset. */
const LINGER = 2000;

/** Answers without waiting for the body, none of which is kept. */
function refuse(request: IncomingMessage, response: ServerResponse, answer: Answer): void {
  send(response, answer);
  const timer = setTimeout(() => request.destroy(), LINGER).unref();
  request.once('end', () => clearTimeout(timer)).resume();
}

/** As Nest answers for an unknown route, so that an outsider learns nothing. */
const notFound = ({ url }: IncomingMessage): Answer => ({
  status: 404,
  headers: { 'content-type': JSON_TYPE },
  body: JSON.stringify({ message: `Cannot POST ${url}`, error: 'Not Found', statusCode: 404 }),
});

function serve(
  request: IncomingMessage,
  response: ServerResponse,
  digest: string,
  answerer: Answerer,
): void {
  const arrivedAt = performance.now();
  const chunks: Buffer[] = [];
  let size = 0;
  const onData = (chunk: Buffer): void => {
    if ((size += chunk.length) <= MAX_CALL_SIZE) return void chunks.push(chunk);
    request.off('data', onData).off('end', onEnd);
    refuse(request, response, refusal(413, TOO_LARGE));
  };
  const onEnd = (): void => {
    const bytes = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
    if (digestOf(bytes) !== digest) return send(response, notFound(request));
    const body = bytes.toString();
    const answering = callContext.needed
      ? inboundStorage.run({ headers: request.headers, arrivedAt, response }, answerer, body)
      : answerer(body);
    void answering.then((answer) => send(response, answer));
  };
  request.on('data', onData).on('end', onEnd);
}

export function providerRoute(served: ServedProviders): Intercept {
  return (request, response) => {
    if (request.method !== 'POST') return false;
    // A service's URL may have a path, such as the app's global prefix.
    const start = request.url!.indexOf(CALL_PATH);
    if (start < 0) return false;
    const query = request.url!.indexOf('?');
    if (query >= 0 && query < start) return false;
    const target = request.url!.slice(start + CALL_PATH.length, query < 0 ? undefined : query);
    const header = request.headers[CALL_SIGNATURE_HEADER];
    const signed = verifyCall(served.secretsFor(target), target, header);
    if (!signed) {
      if (header !== undefined) {
        warnOnce(served, 'A provider call had a wrong signature; give every role the same secret');
      }
      refuse(request, response, notFound(request));
      return true;
    }

    const answerer = served.answererFor(target);
    if (signed.expired) {
      const reason = 'its signature has expired; check that the clocks of both machines are right';
      refuse(request, response, refusal(403, reason));
    } else if (typeof answerer === 'string') refuse(request, response, refusal(400, answerer));
    else if (Number(request.headers['content-length']) > MAX_CALL_SIZE)
      refuse(request, response, refusal(413, TOO_LARGE));
    else serve(request, response, signed.digest, answerer);
    return true;
  };
}
