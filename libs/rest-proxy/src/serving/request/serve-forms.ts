import { File } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { NestInterceptor, PipeTransform } from '@nestjs/common';
import { tap } from 'rxjs';
import { warnOnce } from '../../log/logger.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import {
  renameUploads,
  type FormRequest,
  type StoredFile,
} from '../../nest/adapter/rename-uploads.js';
import { uploadFieldOf } from '../../nest/patches/upload-field.js';
import { restoreFields } from '../../protocol/form-fields.js';
import { TYPES_HEADER, UNNAMED_HEADER } from '../../protocol/headers.js';
import { essenceOf, FORM } from '../../protocol/media-type.js';
import { readHints } from '../../protocol/type-hints.js';

/** Before the upload is parsed: gives it the field that the caller's contract could not name. */
export const nameUploads: NestInterceptor = {
  intercept(context, next) {
    const request = context.getArgByIndex<FormRequest>(0);
    const standIn = request.headers[UNNAMED_HEADER];
    const field = standIn && uploadFieldOf(context.getHandler(), context.getClass());
    if (field) renameUploads(request, standIn, field);
    if (!standIn) return next.handle();
    const explain = (error: unknown): void => {
      if (!/^Unexpected (file )?field/.test(Object(error).message)) return;
      const label = `${context.getClass().name}.${context.getHandler().name}`;
      warnOnce(
        context.getHandler(),
        `${label}: an upload was refused, because the field of its FileInterceptor could not be ` +
          "read or set; name the field in the contract, as in @UploadedFile('photo')",
      );
    };
    return next.handle().pipe(tap({ error: explain }));
  },
};

/** After a form is parsed: types its fields, and puts each file where `@UploadedFile(key)` looks. */
export function formInterceptor({ parameters }: MethodDescriptor): NestInterceptor {
  const keyed = parameters.filter(({ role, key }) => role === 'file' && key !== undefined);
  return {
    intercept(context, next) {
      const request = context.getArgByIndex<FormRequest>(0);
      const { headers, body, file, files } = request;
      const essence = essenceOf(headers['content-type'] ?? '');
      const isForm = essence === FORM || essence.startsWith('multipart/');
      if (isForm && typeof body === 'object' && body !== null && !Buffer.isBuffer(body)) {
        request.body = restoreFields(body, readHints(headers[TYPES_HEADER]));
      }
      const stored = [file, ...Object.values(files ?? {}).flat()];
      for (const { key, type } of keyed) {
        const own = stored.filter((each) => each?.fieldname === key);
        // A name such as "user" or "body" may already mean something else.
        const free = key === 'file' || key === 'files' || Reflect.get(request, key!) === undefined;
        if (free && own.length > 0) Reflect.set(request, key!, type === Array ? own : own[0]);
      }
      return next.handle();
    },
  };
}

export const isBytesClass = (type: unknown): boolean =>
  type === Buffer || type === Uint8Array || type === Blob || type === File;

/** Gives a parameter declared as a `File`, `Blob` or `Buffer` one, after the pipes that check it. */
export const uploadPipe = (type: unknown): PipeTransform => ({
  async transform(file: StoredFile | undefined) {
    if (typeof file?.originalname !== 'string') return file;
    const bytes = file.buffer ?? (await (file.path ? readFile(file.path) : buffer(file.stream!)));
    if (type === Buffer || type === Uint8Array) return bytes;
    return new File([bytes], file.originalname, { type: file.mimetype });
  },
});
