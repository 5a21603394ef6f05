import { Inject, Injectable } from '@nestjs/common';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { describeForClient } from './create-client.js';
import { Directory } from './directory.js';
import type { ServiceOptions } from './module-options.js';

/**
 * Inject it to make clients at run time, such as one for each region or tenant. They have the
 * module's options as their defaults.
 */
export
@Injectable()
class RestProxyFactory {
  readonly #directory: Directory;

  /** @internal */
  constructor(@Inject(Directory) directory: Directory) {
    this.#directory = directory;
  }

  /** A client for any controller-shaped class, marked or not. With a `url`, it is remote. */
  create<T extends object>(contract: Contract<T>, options: ServiceOptions = {}): T {
    const { methods } = describeForClient('RestProxyFactory.create', contract, options);
    const directory = this.#directory;
    const plan = directory.planOf(contract, options);
    directory.consider(contract);
    throwIfAny([...directory.rescan(), ...plan.declarationProblems()]);
    const decisions = methods.map((method) => plan.decide(method));
    throwIfAny(decisions.flatMap((decision) => ('problem' in decision ? decision.problem : [])));
    return directory.client(contract, options);
  }
}
