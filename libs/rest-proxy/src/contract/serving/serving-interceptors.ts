import type { NestInterceptor } from '@nestjs/common';
import type { MethodDescriptor } from '../descriptor.js';
import { declaredErrorInterceptor } from './declared-errors.js';

/** What the callee adds around a handler. A method that uses no such feature gets nothing. */
export function servingInterceptors(method: MethodDescriptor): NestInterceptor[] {
  return method.throws.length > 0 ? [declaredErrorInterceptor(method)] : [];
}
