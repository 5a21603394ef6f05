import type { Settings } from '../options/settings.js';
import type { ErrorClass } from '../protocol/declared-errors.js';
import type { Method } from './metadata.js';
import type { PathTemplate } from './path-template.js';
import type { Default } from './signature.js';

/**
 * Use it to type a parameter that takes a contract: a class, abstract or not, whose methods carry
 * Nest's route decorators.
 */
export type Contract<T extends object = object> = abstract new (...args: never[]) => T;

/** A schema for `@Returns`, from zod, valibot, ArkType or another Standard Schema library. */
export interface StandardSchema {
  readonly '~standard': { readonly validate: (value: unknown) => unknown };
}

/** What `@Returns` takes: a class, a list of one, a schema or `BigInt`. */
export type ResultType = Contract | readonly [Contract] | StandardSchema | BigIntConstructor;

/** Where an argument travels. A `server` parameter is filled in by the callee and never sent. */
export type ParameterRole = 'param' | 'query' | 'headers' | 'body' | 'file' | 'files' | 'server';

export interface ParameterDescriptor {
  readonly index: number;
  readonly role: ParameterRole;
  readonly key: string | undefined;
  /** The declared type as the compiler recorded it: `Object` for interfaces and unions. */
  readonly type: unknown;
  /** How messages name it, e.g. `path parameter "id"`. */
  readonly label: string;
}

export interface MethodDescriptor {
  readonly service: string;
  readonly contract: string;
  readonly name: string;
  /** `ProjectApi.findOne` */
  readonly label: string;
  readonly verb: string;
  /** Every form of the route, controller path included; optional parts make several. */
  readonly paths: readonly PathTemplate[];
  /**
   * Other routes of the contract that a path value could hit: `/users/me` for `/users/:id`.
   * Earlier releases in the same process read this field, so it keeps its name.
   */
  readonly rivals: readonly { readonly label: string; readonly path: PathTemplate }[];
  /** The version to ask for. `null` is version-neutral; `undefined` leaves it to the default. */
  readonly version: string | null | undefined;
  readonly parameters: readonly ParameterDescriptor[];
  /** The defaults that its stub passes to `remote`. */
  readonly defaults: readonly Default[];
  /** `other` is a declared type that is neither: an async iterable, or a synchronous result. */
  readonly shape: 'promise' | 'observable' | 'other';
  readonly sse: boolean;
  /** The controller already has other clients, so what they send and get must not change. */
  readonly asIs: boolean;
  /** With `asIs` and `@Redirect()`: where the answer points is the result. */
  readonly redirects: boolean;
  /** With `asIs` and `@Res()` or `@Render()`: an HTML page or a file is a valid answer. */
  readonly writesAnswer: boolean;
  /** Only the system's own services may call it. */
  readonly internal: boolean;
  /** Why it cannot be called. Only a controller's method has one: in a contract it stops the boot. */
  readonly problem: string | undefined;
  readonly returns: ResultType | undefined;
  /** Those of `@SerializeOptions`. class-transformer drops a field whose group it is not given. */
  readonly groups: string[] | undefined;
  readonly throws: readonly ErrorClass[];
  readonly options: Settings | undefined;
  /** The function that carries the decorators. */
  readonly declaration: Method;
  /** Only a provider's method has it: the token, and the prototype or value with its methods. */
  readonly provider?: { readonly token: unknown; readonly members: object };
}

export interface ContractDescriptor {
  readonly type: Contract;
  readonly name: string;
  readonly service: string;
  readonly options: Settings | undefined;
  readonly methods: readonly MethodDescriptor[];
  /** Mistakes in the declaration. They stop the boot of an app that uses the contract. */
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
}
