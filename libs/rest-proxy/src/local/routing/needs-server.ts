import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import {
  argumentsOf,
  decoratorOf,
  NEST,
  NEST_ARGUMENT,
  read,
  type Method,
} from '../../contract/metadata.js';

const SERVER_ARGUMENTS: Readonly<Record<string, string>> = {
  [NEST_ARGUMENT.next]: 'it takes @Next()',
  [NEST_ARGUMENT.file]: 'it takes an upload',
  [NEST_ARGUMENT.files]: 'it takes uploads',
  [NEST_ARGUMENT.rawBody]: 'it takes @RawBody()',
};

const SERVER_DECORATORS: Readonly<Record<string, string>> = {
  [NEST.sse]: 'it is an event stream',
  [NEST.render]: 'it uses @Render()',
  [NEST.redirect]: 'it uses @Redirect()',
  __fastify_route_config__: 'it uses @RouteConfig()',
  __fastify_route_constraints__: 'it uses @RouteConstraints()',
  __fastify_route_schema__: 'it uses @RouteSchema()',
};

/** Why the method can only be served by a real server, if its decorators give a reason. */
export function declaredNeed(type: Contract, { name }: MethodDescriptor): string | undefined {
  const decorators = argumentsOf(type, name).map(([key]) => decoratorOf(key));
  if (decorators.includes(NEST_ARGUMENT.response) && !read(NEST.passthrough, type, name)) {
    return 'it writes to @Res() itself';
  }
  if (read(NEST.host, type)) return 'its controller is bound to a host';
  const handler = (type.prototype as Record<string, Method>)[name]!;
  const paths = [type, handler].flatMap((target) => read<string>(NEST.path, target) ?? []);
  if (paths.some((path) => /:\w+\(/.test(path))) return 'a pattern constrains its path';
  return (
    decorators.map((decorator) => SERVER_ARGUMENTS[decorator]).find(Boolean) ??
    Object.entries(SERVER_DECORATORS).find(([key]) => read(key, handler))?.[1] ??
    // A Fastify decorator that a later version of Nest has added or renamed.
    Reflect.getMetadataKeys(handler)
      .map(String)
      .filter((key) => /^_+fastify/i.test(key))
      .map((key) => `it has the metadata ${key}`)[0]
  );
}
