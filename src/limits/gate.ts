import type { Named } from '../core/errors.js';
import { List } from '../core/list.js';
import type { Outcome } from '../core/probe.js';
import { Claim, type ClaimOptions, type Grant, type Holder, resumeHere } from './claim.js';
import { PermitSource } from './permit-source.js';
import { findCircles, Stall } from './stall.js';

/**
 * The inside of every `Limit`. A subclass is only a policy: it counts, and says whether one more
 * may start. The queue, the taking of several gates at once and the waking are here and in
 * {@link Claim}. A dispatch runs no users' code, so it cannot be re-entered.
 */
export abstract class Gate implements Named {
  /** The claims that this gate is holding up, first in, first out. */
  readonly queue = new List<Claim>();
  /** The claims that want this gate, whichever of their gates they queue at. */
  waiting = 0;
  /** How many turns the queue has had, by which a monitor sees it move. */
  turns = 0;
  /** The weight set aside for claims that have not started. */
  reserved = 0;
  /** The weight of the claims that have started and not settled. */
  running = 0;
  /** Whether every claim in the queue wants the same gates, so that they can move as one. */
  uniform = true;
  /** How many times a `perKey.limit` has returned it. From 2 on, it is not one key's own. */
  givenToKeys = 0;
  /** The stalled stages whose streaming tasks hold it. */
  stalls: Set<Stall> | undefined;
  /** False if `size` changes by itself. */
  readonly fixed: boolean = true;
  /** Whether the policy needs `claim.startedAt`. Reading the clock is not free. */
  readonly timed: boolean = false;
  readonly #sizeWatchers = new Set<{ resume: () => void }>();

  constructor(
    readonly kind: string,
    readonly name: string | undefined,
  ) {}

  /** How many may run at once, or `Infinity`. */
  abstract readonly size: number;

  /** The whole allowance, in the unit of `used`. */
  get capacity(): number {
    return this.size;
  }

  /** How much of the allowance is taken. It can exceed `capacity` after a shrink. */
  get used(): number {
    return this.reserved + this.running;
  }

  /** Whether it remembers nothing that a new gate would not know, and so may be thrown away. */
  get cool(): boolean {
    return !this.used;
  }

  /** How many holders that never end would keep all others out. */
  protected get stopsAt(): number {
    return this.size;
  }

  admits(weight: number): boolean {
    return this.used + weight <= this.capacity;
  }

  /** Whether the queue would never move again if `held` of its permits never came back. */
  isShutBy(held: number): boolean {
    const weight = this.queue.first?.weight ?? 1;
    return held + weight > this.stopsAt && !this.admits(weight);
  }

  /** The holder's work really begins, which may be a little after its reservation. */
  started(_holder: Holder): void {}

  /** The holder's work has really settled. `error` is meaningful if it `'failed'`. */
  ended(_holder: Holder, _outcome: Outcome, _error: unknown): void {}

  /** Called after the queue or the counts changed: the place to set or clear a timer for waiters. */
  review(): void {}

  /** Asks for all of `gates`, of which this is one, or none. */
  claim(gates: readonly Gate[], options: ClaimOptions): Claim {
    return new Claim(gates, options);
  }

  /**
   * Makes the source of a stage's permits for all of `gates`. Stages reach it through this method,
   * so that a program with only numeric limits bundles none of this code.
   */
  permits(gates: readonly Gate[], byStage: boolean, onTurn: () => void): PermitSource {
    return new PermitSource(gates, byStage, onTurn);
  }

  /** Like `permits`, it is a method to keep the code out of bundles. */
  stall(needs: readonly Gate[], permits: readonly Grant[], onCircle: () => void): Stall {
    return new Stall(needs, permits, onCircle);
  }

  /** Serves the queue. A subclass calls it when time alone has made room. */
  dispatch(): void {
    for (let claim; (claim = this.queue.first) && this.admits(claim.weight);) {
      this.turns++;
      claim.takeTurn(this);
    }
    this.review();
    // A shrink, or a heavy waiter that is now first, can shut the gate with no stage taking a step.
    if (!this.stalls?.size || !this.isShutBy(Infinity)) return;
    for (const stall of findCircles(this.stalls)) stall.wake?.();
  }

  /** Calls back soon after each growth in `size`, in the caller's async context, until stopped. */
  watchSize(callback: () => void): () => void {
    const grown = (): void => {
      watcher.resume = resumeHere(grown);
      if (this.#sizeWatchers.has(watcher)) callback();
    };
    const watcher = { resume: resumeHere(grown) };
    this.#sizeWatchers.add(watcher);
    return () => this.#sizeWatchers.delete(watcher);
  }

  /** A subclass calls it after `size` has grown, and sees to it that a dispatch follows. */
  protected grew(): void {
    for (const watcher of this.#sizeWatchers) watcher.resume();
  }
}
