import { processWide } from '../../contract/process-wide.js';

type Headers = Readonly<Record<string, string | string[] | undefined>>;

/** Restores from a request's headers what server instrumentation would for a remote call. */
export type CalleeScope = <T>(headers: Headers, serve: () => T) => T;

/** A local callee starts with no async context; `./otel` sets this to give it its parent span. */
export const calleeScope = processWide<{ enter?: CalleeScope }>('callee-scope.1', () => ({}));
