import type { ClientOptions } from '../call/client-options.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { Contract, ResultType } from '../contract/descriptor.js';
import { OURS, read } from '../contract/metadata.js';
import { providerMarkOn } from '../contract/registry.js';
import type { ErrorClass } from '../protocol/declared-errors.js';
import { adopt } from './adopt/adopt.js';
import { guardContract, revealEnhancers } from './contract.guard.js';

/**
 * Marks the class that implements a contract. It takes the contract's routes and decorators.
 * List it in `controllers` to serve it over HTTP, or in `providers` for local calls only.
 */
export function Implements<T extends object>(contract: Contract<T>): (target: Contract<T>) => void {
  return (target) => {
    if (typeof contract !== 'function') {
      throw new RestProxyConfigError([
        `${target.name}: @Implements was given ${String(contract)} instead of a contract class; ` +
          'look for a circular import',
      ]);
    }
    Reflect.defineMetadata(OURS.implements, contract, target);
    if (providerMarkOn(contract)) return;
    adopt(target, contract);
    guardContract(target);
    revealEnhancers(target);
  };
}

/**
 * Sets client options for all calls of one method. They outrank those of the contract and the
 * module. On a provider's method, it also says that the method returns a promise.
 *
 * @example
 * ```ts
 * @Get('report')
 * @CallOptions({ timeout: '1m', retry: false })
 * report(): Promise<Report> {}
 * ```
 */
export function CallOptions(options: ClientOptions = {}): MethodDecorator {
  return (_target, _key, { value }) => Reflect.defineMetadata(OURS.options, options, value!);
}

/**
 * Gives the result its declared type on the caller's side, and validates it. It takes a DTO class,
 * `[Dto]`, a Standard Schema such as zod's, `Number`, `Boolean`, `String`, `Date`, `BigInt`,
 * `Buffer` or `StreamableFile`. A result that does not fit is an `InvalidResponseException`.
 */
export function Returns(type: ResultType): MethodDecorator {
  return (_target, _key, { value }) => Reflect.defineMetadata(OURS.returns, type, value!);
}

/**
 * Lets errors of these classes reach the caller with their class and fields, so that `instanceof`
 * works there. Put it on a method or on the whole contract. Any client can ask for the fields, so
 * keep secrets out of them.
 */
export function Throws(...errors: ErrorClass[]): MethodDecorator & ClassDecorator {
  return (target: object, _key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const owner: object = descriptor?.value ?? target;
    const earlier = read<ErrorClass[]>(OURS.throws, owner) ?? [];
    Reflect.defineMetadata(OURS.throws, [...earlier, ...errors], owner);
  };
}
