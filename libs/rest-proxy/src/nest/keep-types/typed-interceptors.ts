// Two of Nest's own interceptors lose types. They are patched when a route first gets a request
// with `keepTypes`.
import { ClassSerializerInterceptor } from '@nestjs/common';
import { serializedFields } from '../../protocol/keep-types/renamed-fields.js';
import { recordContainers } from '../../protocol/keep-types/transformed.js';
import { wrapMethod, type Around } from '../patches/wrap-method.js';
import { isCacheInterceptor, patchCacheInterceptor } from './typed-cache.js';

const patched = new WeakSet<object>();

/** It is also known by its members, since an app may have its own, or a second copy of Nest's. */
const isSerializer = (interceptor: object): interceptor is ClassSerializerInterceptor =>
  interceptor instanceof ClassSerializerInterceptor ||
  ('serialize' in interceptor && 'transformToPlain' in interceptor);

function patchSerializer(serializer: ClassSerializerInterceptor): void {
  const around: Around = (serialize, [result, options]) => {
    const plain = serialize();
    // `type` names the class of the whole result, and not that of an instance inside it.
    const copy = (instance: object): unknown =>
      serializer.transformToPlain(instance, { ...(options as object), type: undefined } as object);
    recordContainers(result, plain, serializedFields(copy));
    return plain;
  };
  wrapMethod(serializer, 'serialize', around, 'ClassSerializerInterceptor');
}

/** @param interceptor An instance, or the prototype of a request-scoped class. */
export function patchInterceptor(interceptor: object): void {
  if (patched.has(interceptor)) return;
  if (isSerializer(interceptor)) patchSerializer(interceptor);
  if (isCacheInterceptor(interceptor)) patchCacheInterceptor(interceptor);
  patched.add(interceptor);
}
