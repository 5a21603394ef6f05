/** A failure whose message says what to fix, so it is shown without a stack. It holds no secret. */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}
