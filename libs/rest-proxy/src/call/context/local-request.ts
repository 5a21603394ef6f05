/** A symbol, which nothing that comes over the network can name. Copies of the package share it. */
const LOCAL = Symbol.for('nestjs-rest-proxy.local-request');

type Marked = { [LOCAL]?: true; raw?: Marked } | null | undefined;

/** Marks Node's request, or the prototype of such requests, as that of a local call. */
export function markLocal(request: object): void {
  (request as NonNullable<Marked>)[LOCAL] = true;
}

/** Whether a request, as Express or Fastify hands it to a guard, is a call from this very app. */
export const isLocalRequest = (request: unknown): boolean =>
  ((request as Marked)?.[LOCAL] ?? (request as Marked)?.raw?.[LOCAL]) === true;
