import { StreamableFile, type HttpServer } from '@nestjs/common';
import { prepareAdapter } from '../../nest/adapter/prepare-adapter.js';
import type { StandInRequest } from './stand-in-request.js';
import type { StandInResponse } from './stand-in-response.js';

function reply(response: StandInResponse, body: unknown, status?: number): unknown {
  if (status) response.status(status);
  if (body === undefined || body === null) return response.send();
  if (!(body instanceof StreamableFile)) {
    return typeof body === 'object' ? response.json(body) : response.send(String(body));
  }
  const { type, disposition, length } = body.getHeaders();
  const headers = {
    'content-type': type,
    'content-disposition': disposition,
    'content-length': length,
  };
  for (const [name, value] of Object.entries(headers)) {
    if (value !== undefined && !response.hasHeader(name)) response.setHeader(name, value);
  }
  return response.send(body.getStream());
}

/** What routes, filters and interceptors ask of an HTTP adapter, for an app that has none. */
export function createStandInAdapter(): HttpServer {
  const adapter = {
    reply,
    getType: () => 'express',
    status: (response: StandInResponse, code: number) => response.status(code),
    end: (response: StandInResponse, message?: string) => response.end(message),
    isHeadersSent: (response: StandInResponse) => response.headersSent,
    getHeader: (response: StandInResponse, name: string) => response.getHeader(name),
    setHeader: (response: StandInResponse, name: string, value: string) =>
      response.header(name, value),
    appendHeader: (response: StandInResponse, name: string, value: string) =>
      response.append(name, value),
    getRequestMethod: (request: StandInRequest) => request.method,
    getRequestUrl: (request: StandInRequest) => request.originalUrl,
    getRequestHostname: () => 'localhost',
  } as unknown as HttpServer;
  prepareAdapter(adapter);
  return adapter;
}
