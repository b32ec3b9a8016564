import type { Outcome } from '../core/probe.js';
import { Claim } from './claim.js';
import type { Gate } from './gate.js';
import type { Asker, Grant, Permits, Weights } from './permits.js';
import { Stall } from './stall.js';

/** How many turns a heavy claim loses before it insists. */
const MOST_LOST_TURNS = 2;

/**
 * Takes permits of local gates, all or none, one permit after another.
 *
 * A permit that is free costs only a count at each gate, and this object stands for it. A
 * {@link Claim} is made when there is a wait or a weight, or when a gate times each of its holders.
 * The loops count with an index because they run for every task, and `for…of` is slower.
 */
export class PermitSource implements Permits, Grant {
  readonly startedAt = 0;
  readonly refusal = undefined;
  readonly expectant = false;
  waiting = false;
  #claim: Claim | undefined;
  #lostTurns = 0;
  readonly #countsOnly: boolean;

  constructor(
    readonly gates: readonly Gate[],
    readonly asker: Asker,
    readonly onReserved = asker.onReserved,
  ) {
    this.#countsOnly = !asker.patient && !gates.some((gate) => gate.timed);
  }

  get blocker(): Gate | undefined {
    return this.waiting ? this.#claim?.blocker : undefined;
  }

  weightAt(): number {
    return 1;
  }

  reserve(weights?: Weights, turnOf?: Permits): boolean {
    if (this.#claim !== undefined) this.#confirm(this.#claim, weights);
    else if (weights !== undefined || this.#countsOnly === false || !this.#isFree())
      this.#ask(weights, turnOf?.gates);
    return !this.waiting;
  }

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

  takeReservation(): Claim {
    const claim = this.#claim ?? this.#ask(undefined, undefined);
    this.#claim = undefined;
    this.#lostTurns = 0;
    return claim;
  }

  /** Gives back one of the permits that it stands for. */
  release(outcome: Outcome, error?: unknown): void {
    const { gates } = this;
    for (let i = 0; i < gates.length; i++) (gates[i] as Gate).leave(this, outcome, error);
    for (let i = 0; i < gates.length; i++) if (!(gates[i] as Gate).isQuiet()) (gates[i] as Gate).dispatch();
  }

  lighten(weightAt: (gate: Gate) => number): void {
    this.#claim?.lighten(weightAt);
  }

  stall(permits: readonly Grant[], onCircle: () => void): Stall {
    return new Stall(this.gates, permits, onCircle);
  }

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

  /** A limit may have been paused since the reservation was made, or another value may be next now. */
  #confirm(claim: Claim, weights: Weights): void {
    if (this.waiting || claim.serves(weights)) return;
    // In this order, so that what the old claim gives back goes to the new one.
    this.#ask(weights, this.gates);
    claim.release();
  }

  #ask(weights: Weights, turnAt: readonly Gate[] | undefined): Claim {
    const resume = (): void => this.#resume(claim);
    const { byStage, patient } = this.asker;
    const insists = this.#lostTurns >= MOST_LOST_TURNS && !!weights?.some((weight) => weight > 1);
    const claim: Claim = new Claim(this.gates, {
      weights,
      turnAt,
      impatient: !patient,
      insists,
      byStage,
      granted: this.#granted,
      resume,
    });
    this.#claim = claim;
    this.waiting = claim.state === 'waiting';
    return claim;
  }

  readonly #granted = (claim: Claim): void => {
    if (claim === this.#claim && claim.state === 'reserved' && this.onReserved?.()) this.waiting = false;
  };

  #resume(claim: Claim): void {
    if (this.#claim !== claim) return;
    // Its turn came at one gate while another was shut, or a gate shrank, so it has nothing and must ask again.
    if (claim.state === 'over') {
      this.#claim = undefined;
      this.#lostTurns++;
    }
    this.waiting = false;
    this.asker.onTurn();
    // A reservation that the stage could not use at once must not keep others waiting.
    if (this.#claim === claim) this.cancel();
  }
}
