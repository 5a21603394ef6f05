import { inspect } from 'node:util';
import {
  Bindings,
  PLAIN,
  withState,
  type ClientSource,
  type ClientState,
} from '../client/client.js';
import type { Invoke } from '../client/derived/per-call.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { define, isHook, type Method } from '../contract/metadata.js';
import { warnOnce } from '../log/logger.js';
import { instanceOf, isLocal, type Callee, type Layout } from '../services/layout.js';
import { crossesOn } from '../services/members.js';
import { untouched } from './local-call.js';
import { describeProvider, notAsync } from './provider-descriptor.js';

/** Test runners, loggers and serializers look for these on any object. */
const PROBED = /^(toJSON|inspect|asymmetricMatch|nodeType|tagName|hasAttribute|[$@_].*)$/;

const UNDECORATED = (): void => {};

/** A provider's constructor or factory may make a call before the options of the app are known. */
function earlyInvoker(
  layout: Layout,
  callee: Callee,
  method: MethodDescriptor,
): Invoke | undefined {
  const { asIs, neededByOptions } = callee;
  if (method.problem || (isLocal(callee) && (asIs || neededByOptions)))
    return untouched(callee, method, layout);
  if (!neededByOptions) return undefined;
  throw new RestProxyConfigError([
    `${method.label}: the options of RestProxyModule cannot come from a remote service, since a ` +
      'call needs them; read them from a common module',
  ]);
}

function sourceOf(layout: Layout, callee: Callee, discoverable: boolean): ClientSource {
  const source: ClientSource = {
    descriptor: describeProvider(callee),
    get runtime() {
      return layout.binder?.runtime ?? { generation: -2, events: layout.events };
    },
    invokerOf: (method, levels) =>
      layout.binder?.invokerOf(callee, method, levels) ??
      earlyInvoker(layout, callee, method) ??
      ((args, perCall) => layout.bound.then(() => source.invokerOf(method, levels)(args, perCall))),
    derive: (state) => build(layout, callee, state, discoverable),
  };
  return source;
}

function build(layout: Layout, callee: Callee, state: ClientState, discoverable: boolean): object {
  const { name, service, members, open, asIs } = callee;
  const { bindings, variant } = state;
  const descriptor = describeProvider(callee);
  const local = isLocal(callee);
  const refuse = (key: string): never => {
    throw new RestProxyConfigError([notAsync(`${name}.${key}`, service.name)]);
  };

  function addMethod(key: string): Method {
    const index = descriptor.methods.indexOf(descriptor.method(key));
    const method: Method = (...args) => bindings.invokeOf(index)(args, variant);
    // With only an abstract class to go by, a field looks like a method until it is used as data.
    if (!local)
      for (const use of [Symbol.toPrimitive, 'toJSON']) define(method, use, () => refuse(key));
    define(client, key, method);
    return method;
  }

  function readLocal(key: string | symbol): unknown {
    const real = instanceOf(callee);
    if (typeof key === 'string' && key in real && !(key in Object.prototype)) {
      if (layout.binder?.names(callee, key) || (open && crossesOn(real, key)))
        return addMethod(key);
      if (asIs && !PROBED.test(key)) warnOnce(layout, notAsync(`${name}.${key}`, service.name));
    }
    const value: unknown = Reflect.get(real, key);
    // An own function is data, such as a model class or a mock. An inherited one needs its `this`.
    const inherited = typeof value === 'function' && !Object.hasOwn(real, key);
    return inherited && !(key in Object.prototype) ? value.bind(real) : value;
  }

  function readRemote(key: string | symbol): unknown {
    if (key in Object.prototype) return Reflect.get({}, key, client);
    if (typeof key === 'symbol') return key in members ? () => refuse(String(key)) : undefined;
    if (discoverable && layout.booting) return undefined;
    if (key in members) return refuse(key);
    if (PROBED.test(key)) return undefined;
    return open || layout.binder?.names(callee, key) ? addMethod(key) : refuse(key);
  }

  // Methods are own properties of the client, so this prototype sees only the other members.
  const others: object = new Proxy(Object.create(members) as object, {
    get(_target, key, receiver): unknown {
      // @nestjs/graphql reads each method from the prototype, and expects a function.
      if (receiver === others && key !== 'constructor' && key in members) return UNDECORATED;
      return typeof key === 'string' && isHook(key)
        ? undefined
        : (local ? readLocal : readRemote)(key);
    },
    has: (target, key) =>
      !(typeof key === 'string' && isHook(key)) && key in (local ? instanceOf(callee) : target),
    set: (_target, key, value) =>
      local ? Reflect.set(instanceOf(callee), key, value) : refuse(String(key)),
  });
  const client = Object.create(others) as object;
  for (const method of descriptor.methods.slice()) addMethod(method.name);
  // Not the real class, or a scanner would find its decorators and start its workers again.
  define(client, 'constructor', { [name]: class {} }[name]);
  define(client, inspect.custom, () => `${name} [client of ${service.name}]`);
  return withState(client, state);
}

/**
 * What the callers of a provider get in its place. It passes `instanceof`.
 * @param discoverable It is in the container, where other modules probe it for their hooks at boot.
 */
export function providerClient(layout: Layout, callee: Callee, discoverable = false): object {
  const source = sourceOf(layout, callee, discoverable);
  return source.derive({ source, bindings: new Bindings(source, []), variant: PLAIN });
}
