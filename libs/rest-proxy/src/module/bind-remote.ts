import type { Binding } from '../call/binding.js';
import type { MergedOptions } from '../call/client-options.js';
import { mountOf } from '../call/mount.js';
import type { ClientRuntime } from '../call/runtime.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { destinationOf } from '../remote/destination.js';
import type { Address } from '../remote/discovery/endpoint.js';

/** What a method needs in order to call its service over the network. */
export function bindRemote(
  service: string,
  method: MethodDescriptor,
  { address, options }: { address: Address; options: MergedOptions },
  runtime: ClientRuntime,
): Binding {
  return {
    service,
    method,
    options,
    placement: 'remote',
    mount: mountOf(method, options.globalPrefix, options.versioning),
    destination: destinationOf(service, address, options, runtime),
    transport: runtime.transport(options.transport),
    runtime,
  };
}
