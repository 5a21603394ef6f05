/** An error with a `code`, as Node's own have. */
export const codedError = (code: string, message: string): Error =>
  Object.assign(new Error(message), { code });

/**
 * A network failure that holds nothing of its request.
 * @param sent False if the connection never opened, so that any request is safe to send again.
 */
export function networkError(code: string, message: string, sent: boolean | undefined): Error {
  const phase = sent === false ? { sent, syscall: 'connect' } : sent && { sent };
  return Object.assign(codedError(code, message || code), phase);
}

/** Errors that the app's own code threw inside a transport. They are not network failures. */
export const appErrors = new WeakSet<object>();

export const refusedTunnel = (status: number | string): Error =>
  networkError(`ERR_PROXY_${status}`, `the proxy answered ${status}`, false);
