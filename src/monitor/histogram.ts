/** A float's exponent and top four bits of mantissa make a logarithm with 16 steps an octave. */
const SHIFT = 19;
/** From 2^-10 ms, about a microsecond, to 2^30 ms, about twelve days. */
const FIRST = (127 - 10) * 16;
const BUCKETS = 40 * 16;

/** Durations in fixed memory. A percentile is the mean of its bucket, and so is within 1/16. */
export class Histogram {
  count = 0;
  sum = 0;
  /** For each bucket, a count and then a sum. */
  readonly #cells = new Float64Array(BUCKETS * 2);
  readonly #float = new Float32Array(1);
  readonly #bits = new Int32Array(this.#float.buffer);

  add(ms: number): void {
    const cells = this.#cells;
    this.#float[0] = ms;
    const cell = 2 * Math.max(0, Math.min(((this.#bits[0] as number) >> SHIFT) - FIRST, BUCKETS - 1));
    (cells[cell] as number)++;
    (cells[cell + 1] as number) += ms;
    this.count++;
    this.sum += ms;
  }

  /** The histogram must not be empty, and `share` must be above 0. */
  percentile(share: number): number {
    const cells = this.#cells;
    let cell = -2;
    for (let left = Math.ceil(share * this.count); left > 0;) left -= cells[(cell += 2)] as number;
    return (cells[cell + 1] as number) / (cells[cell] as number);
  }
}
