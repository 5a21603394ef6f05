import type { Request, Response } from 'express';
import { pinoHttp, type HttpLogger } from 'pino-http';
import { pathOf, REQUEST_ID } from './request-id.middleware.js';

/** Writes a line of JSON for each answer, with its request id, status and duration. */
export function accessLog(): HttpLogger<Request, Response> {
  return pinoHttp<Request, Response>(
    {
      enabled: process.env.NODE_ENV !== 'test',
      genReqId: (request) => request.get(REQUEST_ID)!,
      customLogLevel: (_request, { statusCode }) => (statusCode >= 500 ? 'error' : 'info'),
      wrapSerializers: false,
      // The default serializers would log every header, and so the token.
      serializers: {
        req: (request: Request) => ({
          id: request.id,
          method: request.method,
          path: pathOf(request),
        }),
        res: ({ statusCode }: Response) => ({ statusCode }),
        // Nest logs the real error. This one only repeats the status.
        err: () => undefined,
      },
    },
    process.stdout,
  );
}
