import type { Binding } from '../../call/binding.js';
import type { MergedOptions } from '../../call/client-options.js';
import { isolate } from '../../call/context/isolate.js';
import { timeoutOf } from '../../options/resilience-options.js';
import type { ListMethod } from '../../steps/batch.js';
import { identify, shareKeyOf } from '../../steps/shared-request.js';
import { callHeaders } from '../call-headers.js';
import { createChain } from '../chain.js';

/** The list method's options, without what each caller has applied for itself already. */
function listOptions(list: MergedOptions, single: MergedOptions): MergedOptions {
  return {
    ...list,
    // The list call uses its callers' credentials, never the list method's own.
    auth: false,
    deadline: list.deadline !== single.deadline && list.deadline,
    headers: list.headers.filter(
      (each) => typeof each === 'function' && !single.headers.includes(each),
    ),
    interceptors: list.interceptors.filter((each) => !single.interceptors.includes(each)),
    timeout: timeoutOf(single) < timeoutOf(list) ? single.timeout : list.timeout,
    retry: single.retry !== false && list.retry,
    // It only reads, whatever its verb.
    idempotent: list.idempotent ?? true,
    idempotencyKey: false,
    fallback: false,
  };
}

/** Makes the chain through which a method with `batch` calls its list method. */
export function bindList(
  single: Binding,
  via: Binding,
): Pick<ListMethod, 'binding' | 'shareKey' | 'send'> {
  const options = listOptions(via.options, single.options);
  const { deadline, headers, interceptors } = options;
  const binding = { ...via, options };
  const send = createChain(binding, callHeaders({}, options).complete);
  return {
    binding,
    shareKey: shareKeyOf(binding) + identify([deadline, headers, interceptors]),
    // Code that only the list method runs must not find the first caller in its async context.
    send:
      headers.length + interceptors.length > 0 ? (request) => isolate(() => send(request)) : send,
  };
}
