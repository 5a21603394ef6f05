import type { ServerResponse } from 'node:http';
import { StreamableFile, type HttpServer } from '@nestjs/common';
import { onClose } from '../../call/on-close.js';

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
