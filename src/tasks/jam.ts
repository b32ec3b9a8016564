import type { Ring } from '../core/ring.js';
import type { Stall } from '../limits/stall.js';
import { type Job, State } from './job.js';
import type { Ledger } from './ledger.js';

interface Ordered<T> {
  readonly ledger: Ledger<T>;
  pump(): void;
}

/**
 * Tells when an ordered stage's earliest job waits for something that only later streaming tasks
 * can give back, while they wait for it to go first. A kept slot prevents that under a number, but
 * not if the limit has shrunk, is a wave that waits for them all, or is shared among stages or keys.
 */
export class Jam<T> {
  /** The running jobs whose tasks have begun to stream. */
  readonly streams = new Set<Job<T>>();
  #jammed = false;
  #stall: Stall | undefined;

  constructor(readonly stage: Ordered<T>) {}

  /** Whether streaming tasks are to run on unpaced, which is the only way on that keeps the limit. */
  get stands(): boolean {
    return this.#jammed && this.stage.ledger.earliest?.state === State.Waiting;
  }

  /** When a jam begins, adds each streaming task's job to `toReopen`. */
  review(toReopen: Ring<Job<T>>): void {
    const jammed = this.#check();
    if (jammed && !this.#jammed) for (const job of this.streams) toReopen.push(job);
    this.#jammed = jammed;
  }

  leave(): void {
    this.#stall?.end();
    this.#stall = undefined;
  }

  #check(): boolean {
    const { stage, streams } = this;
    const { earliest } = stage.ledger;
    this.leave();
    if (!streams.size || earliest?.state !== State.Waiting) return false;
    const needs = earliest.lane?.gates;
    const permits = [...streams].flatMap(({ permit }) => permit ?? []);
    this.#stall = needs?.[0]?.stall(needs, permits, () => stage.pump());
    return !!this.#stall?.circular;
  }
}
