import type { Ring } from '../core/ring.js';
import type { Permits } from '../limits/permits.js';
import type { Stall } from '../limits/stall.js';
import type { Host } from './host.js';
import { type Job, State } from './job.js';

/**
 * Tells when an ordered stage's earliest job waits for a permit that only later streaming tasks can
 * give back, while they wait for it to go first. A kept slot prevents that under a number, but not
 * if the limit has shrunk, is a wave that waits for them all, is shared among stages or keys, or is
 * the number of a key that did not rest with the job.
 * The only way on that keeps the limit is then to let those tasks run on, unpaced.
 */
export class OrderDeadlock<T> {
  /** The running jobs whose tasks have begun to stream. */
  readonly streams = new Set<Job<T>>();
  found = false;
  #stall: Stall | undefined;

  /**
   * `host` is pumped if a circle of waits closes by no act of its own. `permits` gives the source of the
   * stage's own permits.
   */
  constructor(
    readonly host: Host<T>,
    readonly permits: () => Permits | undefined,
  ) {}

  /** When a deadlock begins, adds each streaming task's job to `toWake`. */
  review(earliest: Job<T> | undefined, toWake: Ring<Job<T>>): void {
    this.leave();
    let found = false;
    if (this.streams.size && earliest?.state === State.Waiting) {
      const { key } = earliest;
      const streams = [...this.streams];
      const permits = streams.flatMap(({ permit }) => permit ?? []);
      this.#stall = (key?.permits ?? this.permits())?.stall(permits, () => this.host.pump());
      const keyIsFull = !!key && streams.filter((job) => job.key === key).length >= key.limits.count;
      found = keyIsFull || !!this.#stall?.circular;
    }
    if (found && !this.found) for (const job of this.streams) toWake.push(job);
    this.found = found;
  }

  leave(): void {
    this.#stall?.end();
    this.#stall = undefined;
  }
}
