import { streamsValues } from './compile.js';
import type { MethodDescriptor } from './descriptor.js';

/** What a method's successful answer holds. */
export type AnswerKind = 'value' | 'bytes' | 'file' | 'events' | 'lines';

/** By name, because the contract's package may have its own copy of Nest. */
const isFileClass = (type: unknown): boolean =>
  typeof type === 'function' && type.name === 'StreamableFile';

export function answerOf(method: MethodDescriptor): AnswerKind {
  if (method.sse) return 'events';
  if (isFileClass(method.returns)) return 'file';
  if (method.returns === Buffer || method.returns === Uint8Array) return 'bytes';
  return streamsValues(method) ? 'lines' : 'value';
}

export const hasManyValues = (method: MethodDescriptor): boolean =>
  ['events', 'lines'].includes(answerOf(method));
