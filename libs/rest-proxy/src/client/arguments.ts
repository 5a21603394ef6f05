import { invalidArgument } from '../call/errors/exceptions.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { passedToRemote } from '../contract/remote.js';
import { writtenAs } from '../contract/served.js';
import { positionOf } from '../contract/signature.js';
import { warnOnce } from '../log/logger.js';

/**
 * Stands for a parameter that the callee fills in, such as `@CurrentUser()` or `@Req()`. It fits
 * any type, and is never sent.
 *
 * @example
 * ```ts
 * await users.find(onServer, id);
 * ```
 */
export const onServer: never = Symbol.for('nestjs-rest-proxy.on-server') as never;

function withoutMarkers(method: MethodDescriptor, args: unknown[]): unknown[] {
  return args.map((value, index) => {
    if (value !== onServer) return value;
    const parameter = method.parameters.find((each) => each.index === index);
    // A header may be left to the server, since many, such as user-agent, are always there.
    if (!parameter || parameter.role === 'server' || parameter.role === 'headers') return undefined;
    throw invalidArgument(
      method,
      parameter.label,
      "is the caller's to send, so it cannot be onServer; pass a value",
    );
  });
}

function withDefaults({ declaration, defaults }: MethodDescriptor, args: unknown[]): unknown[] {
  if (defaults.every(({ index }) => args[index] !== undefined)) return args;
  // Defaults are computed on each call, since one may be `new Date()` or use another argument.
  const seen = passedToRemote(declaration, args);
  const filled = [...args];
  for (const { index, place } of defaults) filled[index] = seen[place];
  return filled;
}

/**
 * Makes the function that turns the arguments as written into those of the call.
 * @param direct The implementation gets the arguments themselves, so none of them is lost.
 */
export function argumentsFor(
  method: MethodDescriptor,
  direct: boolean,
): (args: unknown[]) => unknown[] {
  const unsent = direct ? [] : method.parameters.filter(({ role }) => role === 'server');
  const hasDefaults = method.defaults.length > 0;
  return (given) => {
    const args = given.includes(onServer) ? withoutMarkers(method, given) : given;
    for (const parameter of unsent) {
      if (args[parameter.index] === undefined) continue;
      const position = positionOf(writtenAs(method.declaration), parameter.index);
      warnOnce(
        parameter,
        `${method.label}: ${position} is filled in by the callee, so the ` +
          'value given for it is not sent; pass onServer, and send what the callee reads it from ' +
          'with "propagate" or withOptions',
      );
    }
    return hasDefaults ? withDefaults(method, args) : args;
  };
}
