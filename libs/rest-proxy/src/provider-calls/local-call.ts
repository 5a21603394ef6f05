// The ways to call a provider of this process that need no request.
import type { MergedOptions } from '../call/client-options.js';
import { isolate } from '../call/context/isolate.js';
import { attribute } from '../call/errors/call-info.js';
import type { Call } from '../call/exchange.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { Method } from '../contract/metadata.js';
import type { Carry } from '../options/carry-options.js';
import { instanceOf, isLocal, type Callee } from '../services/layout.js';
import type { ClassTable } from '../values/classes.js';
import { CARRIED, RESULT } from '../values/refusal.js';
import { copyThrown } from '../values/thrown.js';
import { copy, copyArguments } from '../values/walk.js';
import { inCallersTrace } from './callers-trace.js';
import { refusedArgument, refusedResult } from './refusals.js';
import { warnOfSplit } from './rehearsal-log.js';

export type Direct = (args: unknown[]) => unknown;

/** Looks the method up on each call, since tests and tracers replace it on the instance. */
export function directOf(callee: Callee, name: string): Direct {
  return (args) => {
    const real = instanceOf(callee) as Record<string, Method>;
    return real[name]!(...args);
  };
}

/** Calls the provider as if it were not marked. If it is remote, the call throws. */
export function untouched(callee: Callee, method: MethodDescriptor, app: object): Direct {
  const { name, problem } = method;
  if (!isLocal(callee)) {
    return () => {
      throw new RestProxyConfigError([problem!]);
    };
  }
  if (problem && callee.asIs) warnOfSplit(app, problem);
  return directOf(callee, name);
}

/** Runs the method inside `carry.restore`, and gives its result even if `restore` drops that. */
export async function restored(
  carry: Carry,
  data: unknown,
  label: string,
  run: () => unknown,
): Promise<unknown> {
  let running: Promise<unknown> | undefined;
  await carry.restore(data as never, () => {
    running = (async () => run())();
    running.catch(() => {});
    return running;
  });
  if (running) return running;
  throw new RestProxyConfigError([
    `${label}: carry.restore did not run the method; call run() in it, and return the result`,
  ]);
}

/** Copies what crosses, and hides the caller's async context, as another process would. */
export function copyingCall(
  callee: Callee,
  method: MethodDescriptor,
  { carry, propagate }: MergedOptions,
  classes: ClassTable,
): (args: unknown[]) => Promise<unknown> {
  const { service, contract, name, label } = method;
  const direct = directOf(callee, name);
  const call = { service, contract, method: name, placement: 'local', attempts: 1 } as Call;
  const failed = (error: unknown, ownFrames?: number): unknown =>
    attribute(error, call, new Error().stack, ownFrames);

  return async (args) => {
    let run: () => unknown;
    const captured = carry && carry.capture();
    try {
      const data = carry && copy(captured, classes, CARRIED);
      const given = copyArguments(args, classes);
      run = () => direct(given);
      if (carry) run = () => restored(carry, data, label, () => direct(given));
    } catch (error) {
      throw failed(refusedArgument(label, error as Error));
    }
    let result: unknown;
    try {
      result = await isolate(propagate === false ? run : inCallersTrace(run));
    } catch (error) {
      throw failed(copyThrown(error, classes), Infinity);
    }
    try {
      return copy(result, classes, RESULT);
    } catch (error) {
      throw failed(refusedResult(label, (error as Error).message));
    }
  };
}
