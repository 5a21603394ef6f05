import { classHas, streamsValues } from './compile-result.js';
import type { MethodDescriptor } from './descriptor.js';

/** What a method's successful answer holds. */
export type AnswerKind = 'value' | 'bytes' | 'file' | 'events' | 'lines';

export function answerOf(method: MethodDescriptor): AnswerKind {
  if (method.sse) return 'events';
  if (classHas(method.returns, 'getStream', 'getHeaders')) return 'file';
  if (method.returns === Buffer || method.returns === Uint8Array) return 'bytes';
  return streamsValues(method) ? 'lines' : 'value';
}

export const hasManyValues = (method: MethodDescriptor): boolean =>
  ['events', 'lines'].includes(answerOf(method));
