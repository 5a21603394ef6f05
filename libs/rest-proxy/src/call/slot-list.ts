/**
 * An unordered collection of things in flight. A `Set` would hold memory: V8 replaces its table as
 * entries come and go, and each old table keeps the next, with its calls, until a full collection.
 */
export class SlotList<T extends object> {
  readonly #slots: (T | undefined)[] = [];
  readonly #free: number[] = [];

  get size(): number {
    return this.#slots.length - this.#free.length;
  }

  /** Returns the item's slot, which `delete` needs. */
  add(item: T): number {
    const slot = this.#free.pop() ?? this.#slots.length;
    this.#slots[slot] = item;
    return slot;
  }

  /** Does nothing if the item is gone already, since another may have its slot by now. */
  delete(item: T, slot: number): boolean {
    if (this.#slots[slot] !== item) return false;
    this.#slots[slot] = undefined;
    this.#free.push(slot);
    return true;
  }

  list(): T[] {
    return this.#slots.filter((item) => item !== undefined);
  }
}
