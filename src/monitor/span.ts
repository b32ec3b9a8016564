/** How long at least one of several overlapping things has been going on. */
export class Span {
  /** When the last of them ended. */
  protected endedAt = -Infinity;
  #open = 0;
  #since = 0;
  #total = 0;

  enter(time: number): void {
    if (this.#open++ === 0) this.#since = time;
  }

  leave(time: number): void {
    if (--this.#open) return;
    this.#total += this.measure(this.#since, time);
    this.endedAt = time;
  }

  lengthAt(time: number): number {
    return this.#total + (this.#open ? this.measure(this.#since, time) : 0);
  }

  /** What an unbroken stretch counts for. */
  protected measure(from: number, to: number): number {
    return to - from;
  }
}
