/** Added to every duration, so that tasks too quick for the clock compare as equal. */
const CLOCK_GRAIN = 0.1;

/** Running statistics of some durations. With none, its figures are `NaN`, and every test on them fails. */
export class Sample {
  /** Fractional once an older sample has been absorbed in part. */
  count = 0;
  #sum = 0;
  #squares = 0;

  get mean(): number {
    return this.#sum / this.count;
  }

  /** The variance of one duration, as a share of the squared mean. */
  get noise(): number {
    return Math.max(0, this.#squares / (this.#sum * this.mean) - 1);
  }

  add(duration: number): void {
    this.count++;
    this.#sum += duration + CLOCK_GRAIN;
    this.#squares += (duration + CLOCK_GRAIN) ** 2;
  }

  /** One duration as a multiple of the mean. */
  ratioOf(duration: number): number {
    return (duration + CLOCK_GRAIN) / this.mean;
  }

  /** Takes in another sample, at a share of its weight. */
  absorb(other: Sample, share = 1): void {
    this.count += other.count * share;
    this.#sum += other.#sum * share;
    this.#squares += other.#squares * share;
  }

  /** How far apart chance alone may put the two means, as a ratio: about two standard errors. */
  margin(other: Sample): number {
    // One of the two may have missed the rare slow tasks.
    const noise = Math.max(this.noise, other.noise);
    return 1 + 2 * Math.sqrt(noise / this.count + noise / other.count);
  }
}
