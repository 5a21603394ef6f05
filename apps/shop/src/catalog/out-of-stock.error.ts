export class OutOfStockError extends Error {
  override readonly name = 'OutOfStockError';

  constructor(
    readonly left: number,
    readonly restockOn: Date,
  ) {
    super(`Only ${left} left`);
  }
}
