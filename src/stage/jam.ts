import type { Ring } from '../core/ring.js';
import type { Gate, Streamer } from '../limits/gate.js';
import { type Job, State } from './job.js';
import type { Ledger } from './ledger.js';

interface Ordered<T> {
  readonly ledger: Ledger<T>;
  readonly running: number;
  readonly slots: number;
}

/**
 * Tells when an ordered stage's earliest job waits for something that only later streaming tasks
 * can give back, while they wait for it to go first. A kept slot prevents that under a number, but
 * not if the limit has shrunk, is a wave that waits for them all, or is shared among stages or keys.
 */
export class Jam<T> implements Streamer {
  #jammed = false;
  /** The gates that the earliest job needs. */
  #gates: readonly Gate[] = [];

  constructor(readonly stage: Ordered<T>) {}

  /** Whether streaming tasks are to run on unpaced, which is the only way on that keeps the limit. */
  get stands(): boolean {
    return this.#jammed && this.stage.ledger.earliest?.state === State.Waiting;
  }

  /** When a jam begins, adds each streaming task's job to `toReopen`. */
  review(toReopen: Ring<Job<T>>): void {
    const jammed = this.#check();
    if (jammed && !this.#jammed) {
      for (const job of this.stage.ledger.list()) if (job.valve) toReopen.push(job);
    }
    this.#jammed = jammed;
  }

  streamsAt(gate: Gate): number {
    return this.stage.ledger.jobs
      .toArray()
      .filter(({ valve, permit }) => valve && permit?.gates.includes(gate)).length;
  }

  leave(): void {
    for (const gate of this.#gates) gate.streamers?.delete(this);
  }

  #check(): boolean {
    const { ledger, running, slots } = this.stage;
    const { earliest } = ledger;
    this.leave();
    if (!running || earliest?.state !== State.Waiting) return false;
    this.#gates = earliest.lane?.gates ?? [];
    for (const gate of this.#gates) gate.addStreamer(this);
    return running >= slots || this.#gates.some((gate) => gate.jammed);
  }
}
