// Binding a method builds, once, all that its calls need: encoder, chain of steps and decoder.
import { finalize, isObservable, throwError } from 'rxjs';
import type { Binding, DirectBinding } from '../call/binding.js';
import type { ClientOptions } from '../call/client-options.js';
import { isRead } from '../call/errors/outcome.js';
import type { ClientRuntime } from '../call/runtime.js';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import type { ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import { openReadsOf, type OpenReads } from '../steps/dedupe.js';
import { argumentsFor } from './arguments.js';
import { planBatch } from './batch/batch-plan.js';
import { createInvoke } from './invoke.js';
import { contractList } from './batch/list-call.js';
import type { Invoke } from './derived/per-call.js';

/** A contract, and the means to decide where its methods are called. */
export interface BindableContract {
  readonly descriptor: ContractDescriptor;
  readonly runtime: ClientRuntime;
  /** Throws `RestProxyConfigError` if the method cannot be called with these options. */
  bind(method: MethodDescriptor, levels: readonly ClientOptions[]): Binding | DirectBinding;
}

/** A direct call has no chain, but `dedupe` must still learn of it if it is a write. */
function directWrite({ direct }: DirectBinding, reads: OpenReads): Invoke {
  return (args) => {
    if (!reads.wanted) return direct(...args);
    reads.outdate();
    const result = direct(...args);
    if (isObservable(result)) return result.pipe(finalize(reads.outdate));
    return result instanceof Promise ? result.finally(reads.outdate) : result;
  };
}

function invokerOf(
  { descriptor, runtime, bind }: BindableContract,
  method: MethodDescriptor,
  levels: readonly ClientOptions[],
  binding: Binding | DirectBinding,
): Invoke {
  if ('direct' in binding) {
    if (isRead(method.verb)) return (args) => binding.direct(...args);
    return directWrite(binding, openReadsOf(runtime, descriptor.service));
  }
  const { plan, problems } = planBatch(descriptor, method, binding.options);
  throwIfAny(problems);
  const list = plan && bind(plan.via, levels);
  if (!list || 'direct' in list) return createInvoke(binding);
  return createInvoke(binding, contractList(plan, binding, list));
}

/** A failure in the shape of the method's result. */
export const failureOf = ({ shape }: MethodDescriptor, error: unknown): unknown =>
  shape === 'observable' ? throwError(() => error) : Promise.reject(error);

/** The function behind one method of a client. Throws if the method cannot be called. */
export function bindMethod(
  contract: BindableContract,
  method: MethodDescriptor,
  levels: readonly ClientOptions[],
): Invoke {
  if (method.problem) throw new RestProxyConfigError([method.problem]);
  const binding = contract.bind(method, levels);
  const invoke = invokerOf(contract, method, levels, binding);
  const argumentsOf = argumentsFor(method, 'direct' in binding);
  return (given, perCall) => {
    let args: unknown[];
    try {
      args = argumentsOf(given);
    } catch (error) {
      return failureOf(method, error);
    }
    return invoke(args, perCall);
  };
}
