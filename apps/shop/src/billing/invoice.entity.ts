export class Invoice {
  paid = false;

  constructor(
    readonly id: number,
    /** In cents. */
    readonly total: number,
    readonly dueOn: Date,
  ) {}

  standingOn(day: Date): 'paid' | 'open' | 'overdue' {
    if (this.paid) return 'paid';
    return day.getTime() > this.dueOn.getTime() ? 'overdue' : 'open';
  }
}
