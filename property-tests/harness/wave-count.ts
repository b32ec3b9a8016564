/**
 * How many tasks the current wave has started, as far as can be told from outside. The limit learns
 * of a task's end between that end and the next quiet moment, so the count lies between two bounds.
 */
export class WaveCount {
  #least = 0;
  #most = 0;
  /** The bounds on when the pause after the last end is over. */
  #mayHaveRested = 0;
  #hasRested = 0;

  constructor(
    readonly size: number,
    readonly pause: number,
  ) {}

  mustAdmit(at: number, running: number) {
    return this.#most < this.size || (!running && at >= this.#hasRested);
  }

  mayAdmit(at: number, running: number) {
    return this.#least < this.size || (!running && at >= this.#mayHaveRested);
  }

  start(at: number, running: number) {
    this.#least = !running && at >= this.#mayHaveRested ? 1 : this.#least + 1;
    this.#most = !running && at >= this.#hasRested ? 1 : this.#most + 1;
  }

  end(at: number) {
    this.#mayHaveRested = at + this.pause;
    this.#hasRested = Infinity;
  }

  quiet(at: number) {
    if (this.#hasRested === Infinity) this.#hasRested = at + this.pause;
  }
}
