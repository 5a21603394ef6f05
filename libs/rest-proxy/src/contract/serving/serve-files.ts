import type { ServerResponse } from 'node:http';
import { StreamableFile, type HttpServer, type NestInterceptor } from '@nestjs/common';
import { map } from 'rxjs';
import { onClose } from './on-close.js';

/** For `@Returns(Buffer)`. Nest on Express would write the bytes as a list of numbers in JSON. */
export const bytesAsFile: NestInterceptor = {
  intercept: (_context, next) =>
    next
      .handle()
      .pipe(map((body) => (body instanceof Uint8Array ? new StreamableFile(body) : body))),
};

/** Readies a result that is a file or bytes for the reply, and names it for the result header. */
export function prepareBinary(
  body: unknown,
  response: ServerResponse & { raw?: ServerResponse },
  adapter: HttpServer,
): 'file' | 'bytes' | 'bytes-as-json' | undefined {
  if (Buffer.isBuffer(body)) return adapter.getType() === 'express' ? 'bytes-as-json' : 'bytes';
  if (!(body instanceof StreamableFile)) return undefined;
  const raw = response.raw ?? response;
  const stream = body.getStream();
  // Older versions of Nest end the response of a failed file as if it were complete.
  stream.prependOnceListener(
    'error',
    () => raw.headersSent && !stream.readableEnded && raw.destroy(),
  );
  onClose(raw, () => stream.readableEnded || stream.destroy?.());
  return 'file';
}
