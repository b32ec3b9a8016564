import type { Named } from '../core/errors.js';
import { List } from '../core/list.js';
import type { Outcome } from '../core/probe.js';

/** Whoever has a permit, as its gates see it. */
export interface Holder {
  /** Set only if one of the gates is `timed`. Each holder of such a gate is an object of its own. */
  readonly startedAt: number;
}

/** A place in a gate's queue. */
export interface Request {
  readonly gates: readonly Gate[];
  readonly weight: number;
  /** How many waiters it stands for. */
  readonly waiters: number;
  /** Whether a task stage asks. The reports on hangs list those apart from other waiters. */
  readonly byStage: boolean;
  /** It is first in the queue of `gate`, which admits it. It leaves that queue. */
  takeTurn(gate: Gate): void;
}

/** An ordered stage whose streaming tasks hold permits while they wait for its earliest job. */
export interface StalledStage {
  /** The gates that the earliest job waits for. */
  readonly needs: readonly Gate[];
  /** How many permits of each gate the streaming tasks hold. */
  readonly held: ReadonlyMap<Gate, number>;
  /** Calls the stage back, once, in its own async context. */
  readonly wake: (() => void) | undefined;
}

/**
 * The inside of every `Limit`: its counts and its queue. A policy extends it, by way of `LimitGate`,
 * and only says whether one more may start. A dispatch runs no users' code, so it cannot be re-entered.
 */
export abstract class Gate implements Named {
  /** The claims that this gate is holding up, first in, first out. */
  readonly queue = new List<Request>();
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
  stalls: Set<StalledStage> | undefined;
  /** False if `size` changes by itself. */
  readonly fixed: boolean = true;
  /** Whether the policy needs `claim.startedAt`. Reading the clock is not free. */
  readonly timed: boolean = false;
  /** For a rate: how long a start counts against it. */
  readonly period: number = 0;
  /** For waves: how long it rests between them. */
  readonly rest: number | undefined;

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

  /** Whether one permit can be had without waiting or overtaking. */
  isFree(): boolean {
    return this.queue.first === undefined && this.admits(1);
  }

  /** Counts a holder of one permit that needed no reservation. */
  enter(holder: Holder): void {
    this.running++;
    this.started(holder);
  }

  /** Undoes `enter`. A dispatch must follow. */
  leave(holder: Holder, outcome: Outcome, error: unknown): void {
    this.running--;
    this.ended(holder, outcome, error);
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

  /** Serves the queue. A subclass calls it when time alone has made room. */
  dispatch(): void {
    for (let claim; (claim = this.queue.first) && this.admits(claim.weight);) {
      this.turns++;
      claim.takeTurn(this);
    }
    this.review();
  }
}
