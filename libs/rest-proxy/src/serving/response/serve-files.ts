import { StreamableFile, type NestInterceptor } from '@nestjs/common';
import { map } from 'rxjs';

/** For `@Returns(Buffer)`. Nest on Express would write the bytes as a list of numbers in JSON. */
export const bytesAsFile: NestInterceptor = {
  intercept: (_context, next) =>
    next
      .handle()
      .pipe(map((body) => (body instanceof Uint8Array ? new StreamableFile(body) : body))),
};
