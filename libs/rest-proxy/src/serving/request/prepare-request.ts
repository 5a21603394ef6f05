import type { ExecutionContext, Type } from '@nestjs/common';
import { argumentsOf, NEST, read } from '../../contract/metadata.js';
import type { Served } from '../../contract/served.js';
import type { Enhancers } from '../../nest/container/enhancer-instances.js';
import { CONTRACT_RESPONSE } from '../../nest/adapter/prepare-adapter.js';
import { patchInterceptor } from '../../nest/keep-types/typed-interceptors.js';
import { isOurClient, KEEP_HEADER } from '../../protocol/headers.js';
import { falseKeeper } from './keep-false.js';
import { normaliseRequest, restoreLongLists } from './normalise-request.js';
import { expectEvents } from '../response/serve-events.js';
import { typeKeeper, varyByTypes } from '../keep-types/serve-types.js';

/** Makes what runs for each request to one of a contract's routes, before its interceptors and pipes. */
export function requestPreparer(
  { method, keepsTypes }: Served,
  controller: Type,
  { pipes, interceptors }: Enhancers,
): (context: ExecutionContext) => boolean | Promise<boolean> {
  const types = read<unknown[]>(NEST.parameterTypes, controller.prototype, method.name) ?? [];
  const keepFalse = falseKeeper(method, types, pipes);
  const parameters = argumentsOf(controller, method.name).map(([, parameter]) => parameter);
  const shared = pipes.filter((pipe) => !parameters.some((each) => each.pipes?.includes(pipe)));
  const pipesOf = (index: number): unknown[] => [
    ...shared,
    ...(parameters.find((each) => each.index === index)?.pipes ?? []),
  ];
  const readsQuery = method.parameters.some(({ role }) => role === 'query');
  let keepTypes: ReturnType<typeof typeKeeper> | undefined;

  return (context) => {
    const [request, response] = context.getArgs();
    if (!method.asIs) normaliseRequest(request, method);
    else if (!isOurClient(request.headers)) return true;
    else if (method.sse) expectEvents(context);
    if (readsQuery) restoreLongLists(request);
    response[CONTRACT_RESPONSE] = true;
    const flags = keepFalse && request.url.includes('false') ? keepFalse(request) : undefined;
    let body: Promise<void> | undefined;
    if (request.headers[KEEP_HEADER] !== undefined) {
      if (!keepTypes) interceptors.forEach(patchInterceptor);
      body = (keepTypes ??= typeKeeper(method, types, pipesOf))(context);
    } else if (keepsTypes) varyByTypes(response);
    return flags || body ? Promise.all([flags, body]).then(() => true) : true;
  };
}
