// What `mock.expect()` can be about: a contract's method, or a verb and a path.
import { METHODS } from 'node:http';
import { types } from 'node:util';
import { splitUrl } from '../call/exchange.js';
import { describe } from '../contract/compile.js';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { hasServiceMarks, isContract } from '../contract/registry.js';
import { describeForClient } from '../module/create-client.js';
import { suggest } from '../options/checks.js';
import { describeAbsent } from '../provider-calls/provider-descriptor.js';
import type { Service } from '../services/layout.js';
import { MockServerError } from './mock-server.error.js';
import { differences } from './pattern.js';
import { show } from './plain-data.js';
import { Rule } from './rule.js';

/** Matches the path in `expect(verb, path)`. */
export type PathPattern = string | RegExp | ((path: string) => boolean);

function ruleFor(method: MethodDescriptor, matches: (called: MethodDescriptor) => boolean): Rule {
  const target: Rule['target'] = (_call, called) =>
    matches(called) ? [] : [`method: expected ${method.label}, got ${called.label}`];
  return new Rule(method.label, target, method);
}

/** Only an app can tell which module exports a class, so any class without routes may be one. */
export const mayBeProvider = (type: unknown): boolean =>
  typeof type === 'function' &&
  !isContract(type) &&
  hasServiceMarks() &&
  describe(type as Contract).methods.length === 0;

/** The class is the provider's token, its type or a base of that. */
function providerRule(type: Contract, name: string): Rule {
  const descriptor = describeAbsent({ name: type.name } as Service, type.name, type.prototype);
  return ruleFor(
    descriptor.method(name),
    ({ provider, name: called }) =>
      called === name &&
      (provider?.token === type || Object.create(provider?.members ?? null) instanceof type),
  );
}

export function methodRule(contract: Contract, name: string): Rule {
  if (mayBeProvider(contract)) return providerRule(contract, name);
  const descriptor = describeForClient('mock.expect', contract, {});
  throwIfAny(descriptor.problems);
  const method = descriptor.methods.find((each) => each.name === name);
  if (!method) {
    const names = descriptor.methods.map((each) => each.name);
    throw new MockServerError(
      `${descriptor.name} has no route method "${name}"; ${suggest(String(name), names)}`,
    );
  }
  // Names alone would confuse two contracts of one name, and identity two copies of the package.
  return ruleFor(
    method,
    ({ declaration, label }) => declaration === method.declaration && label === method.label,
  );
}

export function requestRule(givenVerb: string, path: PathPattern): Rule {
  const verb = givenVerb.toUpperCase();
  if (!METHODS.includes(verb)) {
    throw new MockServerError(
      `mock.expect: "${givenVerb}" is no HTTP verb; pass a verb and a path, or a contract class and a method`,
    );
  }
  const text = typeof path === 'string';
  if (
    text ? !/^(\/|https?:\/\/[^/])/.test(path) : typeof path !== 'function' && !types.isRegExp(path)
  ) {
    throw new MockServerError(
      `mock.expect('${verb}'): the path must start with "/" or "http", or be a RegExp or a predicate`,
    );
  }
  if (text && /[?#]/.test(path)) {
    throw new MockServerError(`mock.expect('${verb}'): the path holds a query; use withQuery()`);
  }
  const absolute = text && !path.startsWith('/');
  // Parsing encodes what a path cannot hold, as the client does.
  const url = text ? new URL(absolute ? path : `http://host${path}`) : undefined;
  const pattern = url ? (absolute ? url.origin : '') + url.pathname : path;
  return new Rule(`${verb} ${url ? String(pattern) : show(path)}`, (call) => [
    ...differences(verb, call.verb, 'verb'),
    ...differences(pattern, (absolute ? splitUrl(call.url)[0] : '') + call.path, 'path'),
  ]);
}
