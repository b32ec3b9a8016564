import type { Outcome } from '../core/probe.js';
import { Claim, type Grant } from './claim.js';
import type { Gate } from './gate.js';
import { Stall } from './stall.js';

/**
 * Takes permits of some gates for a stage, one after another.
 *
 * A permit that is free costs only a count at each gate, and this object stands for it. A
 * {@link Claim} is made when there is a wait, or when a gate times each of its holders.
 * The loops count with an index because they run for every task, and `for…of` is slower.
 */
export class PermitSource implements Grant {
  readonly startedAt = 0;
  /** Whether it is waiting for its turn, so that asking again is of no use. */
  waiting = false;
  #claim: Claim | undefined;
  readonly #countsOnly: boolean;

  /** `onTurn` is called when a wait ends, in the async context where it began. */
  constructor(
    readonly gates: readonly Gate[],
    readonly byStage: boolean,
    readonly onTurn: () => void,
  ) {
    this.#countsOnly = !gates.some((gate) => gate.timed);
  }

  /** The gate that it waits at. */
  get blocker(): Gate | undefined {
    return this.waiting ? this.#claim?.blocker : undefined;
  }

  /**
   * Whether a permit can be had now. If so, {@link PermitSource.start} must follow before any
   * users' code runs. If not, it has joined a queue.
   */
  reserve(): boolean {
    if (this.#claim === undefined && (this.#countsOnly === false || !this.#isFree())) this.#ask();
    return !this.waiting;
  }

  /** Turns the reservation into a permit in use. */
  start(): Grant {
    if (this.#claim !== undefined) {
      const claim = this.takeReservation();
      claim.start();
      return claim;
    }
    const { gates } = this;
    for (let i = 0; i < gates.length; i++) (gates[i] as Gate).enter(this);
    return this;
  }

  /** In place of `start`, for work that begins a little later and then starts the claim itself. */
  takeReservation(): Claim {
    const claim = this.#claim ?? this.#ask();
    this.#claim = undefined;
    return claim;
  }

  /** Gives back one of the permits that it stands for. */
  release(outcome: Outcome, error?: unknown): void {
    const { gates } = this;
    for (let i = 0; i < gates.length; i++) (gates[i] as Gate).leave(this, outcome, error);
    for (let i = 0; i < gates.length; i++) (gates[i] as Gate).dispatch();
  }

  /** Records that its stage waits for these gates while streaming tasks hold `permits`. */
  stall(permits: readonly Grant[], onCircle: () => void): Stall {
    return new Stall(this.gates, permits, onCircle);
  }

  /** Leaves the queue, or gives up the reservation. */
  cancel(): void {
    const claim = this.#claim;
    this.#claim = undefined;
    this.waiting = false;
    claim?.release();
  }

  #isFree(): boolean {
    const { gates } = this;
    for (let i = 0; i < gates.length; i++) if (!(gates[i] as Gate).isFree()) return false;
    return true;
  }

  #ask(): Claim {
    const resume = (): void => this.#resume(claim);
    const { gates, byStage } = this;
    const claim: Claim = new Claim(gates, { impatient: true, byStage, resume });
    this.#claim = claim;
    this.waiting = claim.state === 'waiting';
    return claim;
  }

  #resume(claim: Claim): void {
    if (this.#claim !== claim) return;
    // Its turn came at one gate while another was shut, so it has nothing and must ask again.
    if (claim.state === 'over') this.#claim = undefined;
    this.waiting = false;
    this.onTurn();
    // A reservation that the stage could not use at once must not keep others waiting.
    if (this.#claim === claim) this.cancel();
  }
}
