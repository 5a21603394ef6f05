import { processWide } from '../../contract/process-wide.js';

type Headers = Readonly<Record<string, string | string[] | undefined>>;

/** Restores the trace context from a request's headers, as a server's instrumentation would. */
export type CalleeScope = <T>(headers: Headers, serve: () => T) => T;

/** A local callee starts with no async context; `./otel` sets this to give it its parent span. */
export const calleeScope = processWide<{ enter?: CalleeScope }>('callee-scope.1', () => ({}));
