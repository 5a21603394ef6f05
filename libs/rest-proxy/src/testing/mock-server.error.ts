/** A test's expectation is wrong, or was not met. It has no `code`, so no client retries it. */
export class MockServerError extends Error {
  override readonly name: string = 'MockServerError';
}
