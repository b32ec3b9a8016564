/** What a success earns just after an overload, and how many successes in a row add as much again. */
const CREDIT = 0.01;
const STREAK = 100;

/**
 * The size that overload errors allow. Each one takes away the slot that met it, so the size comes
 * to rest on the service's capacity and not below it. Successes buy slots back, slowly at first,
 * so that few tasks are spent on trying, and faster the longer nothing is refused.
 */
export class Ceiling {
  #height = Infinity;
  #streak = 0;

  get size(): number {
    return Math.floor(this.#height);
  }

  lower(size: number, min: number): void {
    this.#height = Math.max(min, Math.min(this.#height, size) - 1);
    this.#streak = 0;
  }

  /** A success at a lower size says nothing about the ceiling. */
  raise(size: number): void {
    if (size >= this.size) this.#height += CREDIT * (1 + this.#streak++ / STREAK);
  }
}
