import type { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';

export interface StoredFile {
  fieldname: string;
  originalname: string;
  mimetype: string;
  buffer?: Buffer;
  path?: string;
  stream?: Readable;
}

export interface FormRequest {
  headers: Record<string, string | undefined>;
  body?: unknown;
  file?: StoredFile;
  files?: StoredFile[] | Record<string, StoredFile[]>;
  /** Express: multer pipes the request into its parser. */
  pipe?(parser: EventEmitter, ...rest: unknown[]): unknown;
  /** Fastify */
  parts?(...args: unknown[]): AsyncIterable<{ type: string; fieldname: string }>;
}

/** Makes the multipart parser see the files of the field `from` under the field `to`. */
export function renameUploads(request: FormRequest, from: string, to: string): void {
  const { pipe, parts } = request;
  if (parts) {
    request.parts = async function* (...args) {
      for await (const part of parts.apply(request, args)) {
        if (part.type === 'file' && part.fieldname === from) part.fieldname = to;
        yield part;
      }
    };
  } else if (pipe) {
    request.pipe = (parser, ...rest) => {
      const emit = parser.emit.bind(parser);
      parser.emit = (event: string, ...args: unknown[]) =>
        event === 'file' && args[0] === from
          ? emit(event, to, ...args.slice(1))
          : emit(event, ...args);
      return pipe.call(request, parser, ...rest);
    };
  }
}
