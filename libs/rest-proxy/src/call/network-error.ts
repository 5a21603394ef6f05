/**
 * A network failure that holds nothing of its request.
 * @param sent False if the connection never opened, so that any request is safe to send again.
 */
export function networkError(code: string, message: string, sent: boolean | undefined): Error {
  const phase = sent === false ? { sent, syscall: 'connect' } : sent && { sent };
  return Object.assign(new Error(message || code), { code }, phase);
}

export const refusedTunnel = (status: number | string): Error =>
  networkError(`ERR_PROXY_${status}`, `the proxy answered ${status}`, false);
