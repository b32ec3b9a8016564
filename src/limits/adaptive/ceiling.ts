/** The successes that buy a slot just after an overload, and the fewest that ever do. */
const FIRST_PRICE = 64;
const LOWEST_PRICE = 4;

/**
 * The size that overload errors allow. Each one takes away the slot that met it, so the size comes
 * to rest on the service's capacity and not below it. Successes buy slots back: the first dearly,
 * so that few tasks are spent on trying, and ever more cheaply while nothing is refused.
 */
export class Ceiling {
  size = Infinity;
  #price = FIRST_PRICE;
  #saved = 0;
  #salesAtPrice = 0;

  /** Takes one slot from `size`, the size in force. */
  lower(size: number, min: number): void {
    this.size = Math.max(min, size - 1);
    this.#price = FIRST_PRICE;
    this.#saved = this.#salesAtPrice = 0;
  }

  /** A success at a lower size says nothing about the ceiling. */
  raise(size: number): void {
    if (size < this.size || ++this.#saved < this.#price) return;
    this.size++;
    this.#saved = 0;
    // A price lasts for at least one task in each slot, so that a refusal has time to come back.
    if (++this.#salesAtPrice * this.#price < size) return;
    this.#price = Math.max(LOWEST_PRICE, this.#price / 2);
    this.#salesAtPrice = 0;
  }
}
