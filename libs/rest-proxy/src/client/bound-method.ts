import { finalize, isObservable } from 'rxjs';
import type { Binding, DirectBinding } from '../call/binding.js';
import { isRead } from '../call/outcome.js';
import type { ClientRuntime } from '../call/runtime.js';
import { throwIfAny } from '../contract/config.error.js';
import type { ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import { openReadsOf, type OpenReads } from '../steps/dedupe.js';
import { planBatch } from './batch-plan.js';
import { createInvoke } from './invoke.js';
import { ListCall } from './list-call.js';
import type { Invoke } from './variant.js';

/** A direct call passes through no step, but the service's other methods may dedupe their reads. */
function directWrite({ direct }: DirectBinding, reads: OpenReads): Invoke {
  return (args) => {
    if (!reads.wanted) return direct(...args);
    reads.outdate();
    const result = direct(...args);
    if (isObservable(result)) return result.pipe(finalize(reads.outdate));
    return result instanceof Promise ? result.finally(reads.outdate) : result;
  };
}

/**
 * The function behind one method of a client.
 * @param bind Binds any method of the contract, under that client's options.
 */
export function bindMethod(
  { descriptor, runtime }: { descriptor: ContractDescriptor; runtime: ClientRuntime },
  method: MethodDescriptor,
  bind: (method: MethodDescriptor) => Binding | DirectBinding,
): Invoke {
  const binding = bind(method);
  if ('direct' in binding) {
    if (isRead(method.verb)) return (args) => binding.direct(...args);
    return directWrite(binding, openReadsOf(runtime, descriptor.service));
  }
  const { plan, problems } = planBatch(descriptor, method, binding.options);
  throwIfAny(problems);
  const list = plan && bind(plan.via);
  if (!list || 'direct' in list) return createInvoke(binding);
  return createInvoke(binding, new ListCall(plan, binding, list));
}
