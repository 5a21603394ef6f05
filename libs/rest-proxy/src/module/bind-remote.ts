import type { Binding } from '../client/binding.js';
import type { ClientRuntime } from '../client/runtime.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { MergedOptions } from '../options/client-options.js';
import { destinationOf, type Address } from '../remote/destination.js';
import { mountOf } from '../wire/mount.js';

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
