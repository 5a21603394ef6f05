import type { Contract, ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import { OURS, read, type Method } from '../contract/metadata.js';
import { writtenParameters } from '../contract/signature.js';
import type { Settings } from '../options/settings.js';
import { CALL_PATH, targetOf } from '../protocol/provider-call.js';
import type { Callee, Service } from '../services/layout.js';
import { crosses, functionsOf } from '../services/members.js';

const UNDECLARED: Method = () => {};

function describeMethod(callee: Callee, name: string, declared?: Method): MethodDescriptor {
  const { service, members } = callee;
  const label = `${callee.name}.${name}`;
  const callable = !declared || crosses(members, name, declared);
  const written = declared ? writtenParameters(declared) : [];
  const count = Math.max(declared?.length ?? 0, written.findLastIndex((each) => each.name) + 1);
  const source = CALL_PATH + targetOf(service.name, callee.name, name);
  return {
    service: service.name,
    contract: callee.name,
    name,
    label,
    verb: 'POST',
    paths: [{ source, parts: [source], variables: [] }],
    rivals: [],
    version: null,
    parameters: Array.from({ length: count }, (_, index) => ({
      index,
      role: 'body',
      key: written[index]?.name,
      type: undefined,
      label: `argument ${index + 1}`,
    })),
    defaults: [],
    shape: 'promise',
    sse: false,
    asIs: callee.asIs,
    redirects: false,
    writesAnswer: false,
    internal: false,
    problem: callable ? undefined : notAsync(label, service.name),
    returns: undefined,
    groups: undefined,
    throws: [],
    options: declared && read<Settings>(OURS.options, declared),
    declaration: declared ?? UNDECLARED,
    provider: { token: callee.token, members },
  };
}

export const notAsync = (label: string, service: string): string =>
  `${label}: it is not an async method, so it cannot be used while the service "${service}" is ` +
  'remote; make it one or, if it returns a promise already, put @CallOptions() on it or name it ' +
  'in the option "methods"';

/** A provider in the form of a contract, so that options, steps and the test kit work on both. */
export class ProviderDescriptor implements ContractDescriptor {
  readonly type: Contract;
  readonly name: string;
  readonly service: string;
  readonly options: Settings | undefined;
  /** Those that cannot be remote have a `problem`. If `callee.open`, calls add to the list. */
  readonly methods: MethodDescriptor[];
  readonly problems = [];
  readonly warnings = [];

  constructor(readonly callee: Callee) {
    this.type = callee.token as Contract;
    this.name = callee.name;
    this.service = callee.service.name;
    this.options = callee.ownOptions;
    this.methods = [...functionsOf(callee.members)].map(([name, declared]) =>
      describeMethod(callee, name, declared),
    );
  }

  /** The method of that name, which is added if the class does not declare it. */
  method(name: string): MethodDescriptor {
    const known = this.methods.find((each) => each.name === name);
    if (!known) this.methods.push(describeMethod(this.callee, name));
    return known ?? this.methods.at(-1)!;
  }
}

const descriptors = new WeakMap<Callee, ProviderDescriptor>();

export function describeProvider(callee: Callee): ProviderDescriptor {
  if (!descriptors.has(callee)) descriptors.set(callee, new ProviderDescriptor(callee));
  return descriptors.get(callee)!;
}

/** Describes a provider that no app holds. Any name may be one of its methods. */
export const describeAbsent = (service: Service, name: string, members = {}): ProviderDescriptor =>
  new ProviderDescriptor({
    service,
    name,
    token: name,
    wrapper: undefined,
    members,
    open: true,
    asIs: false,
    callers: [],
  });
