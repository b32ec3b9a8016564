import { now } from '../core/clock.js';
import type { Gate } from '../limits/gate.js';
import { Span } from './span.js';

/** Limits may be made from data, one for each host. Only those that were full for longest are kept. */
const MOST_GATES = 16;

/**
 * A rate lets a window's starts through at once and only then makes anyone wait, so a wait stands
 * for the window before it too. But a wait that is brief beside that shows only that others use it.
 */
const REACH = 10;

/** For how long one limit has been seen to be full. */
class FullTime extends Span {
  constructor(
    readonly period: number,
    notBefore: number,
  ) {
    super();
    this.endedAt = notBefore;
  }

  protected override measure(from: number, to: number): number {
    const wait = to - from;
    return Math.min(wait + Math.min(this.period, wait * REACH), to - this.endedAt);
  }
}

/** The limits at which a stage, or `withPermit` inside its tasks, has had to wait. */
export class LimitWaits {
  readonly #createdAt = now();
  readonly #gates = new Map<Gate, FullTime>();

  /** Returns the function that ends the wait. */
  begin(gate: Gate, time: number): (time: number) => void {
    const full = this.#gates.get(gate) ?? this.#add(gate, time);
    full.enter(time);
    return (endedAt) => full.leave(endedAt);
  }

  /** The milliseconds for which each has been full. */
  at(time: number): { gate: Gate; ms: number }[] {
    return [...this.#gates].map(([gate, full]) => ({ gate, ms: full.lengthAt(time) }));
  }

  #add(gate: Gate, time: number): FullTime {
    if (this.#gates.size === MOST_GATES) {
      this.#gates.delete(this.at(time).reduce((a, b) => (b.ms < a.ms ? b : a)).gate);
    }
    const full = new FullTime(gate.period, this.#createdAt);
    this.#gates.set(gate, full);
    return full;
  }
}
