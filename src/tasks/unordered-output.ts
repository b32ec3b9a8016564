import { Ring } from '../core/ring.js';
import type { Job } from './job.js';
import type { Output } from './output.js';

/** Lets results leave as they come. No job waits for another, so most events mean nothing to it. */
export class UnorderedOutput<T> implements Output<T> {
  readonly ordered = false;
  readonly earliest = undefined;
  readonly unpaced = false;
  /** One entry for each waiting result. */
  readonly #arrivals = new Ring<Job<T>>();

  get due(): Job<T> | undefined {
    return this.#arrivals.peek();
  }

  isNext(): boolean {
    return this.#arrivals.length === 0;
  }

  queued(job: Job<T>): void {
    this.#arrivals.push(job);
  }

  taken(): void {
    this.#arrivals.shift();
  }

  close(): void {
    this.#arrivals.takeAll();
  }

  add(): void {}
  streams(): void {}
  ended(): void {}
  replace(): void {}
  remove(): void {}
  review(): void {}
}
