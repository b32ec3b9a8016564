import { badArgument } from '../core/check.js';
import { label, type Named } from '../core/errors.js';
import { List } from '../core/list.js';
import type { Outcome } from '../core/probe.js';
import { Alarm } from './alarm.js';

/** Whoever has a permit, as its gates see it. */
export interface Holder {
  /** Set only if one of the gates is `timed`. Each holder of such a gate is an object of its own. */
  readonly startedAt: number;
  weightAt(gate: Gate): number;
}

/** A place in a gate's queue. */
export interface Request {
  readonly gates: readonly Gate[];
  /** Whether it costs 1 at each of them. */
  readonly unweighed: boolean;
  /** Whether it has had a turn and come back, and so stands ahead of those who have had none. */
  readonly returned: boolean;
  /** How many waiters it stands for. */
  readonly waiters: number;
  /** Whether a task stage asks. The reports on hangs list those apart from other waiters. */
  readonly byStage: boolean;
  /** It is first in the queue of `gate`, which admits it. It leaves that queue. */
  takeTurn(gate: Gate): void;
  weightAt(gate: Gate): number;
  /** Its weight can no longer fit `gate`. It leaves its queue. */
  refuse(gate: Gate): void;
}

/** A waiter that holds some of its gates while it waits for others, so as not to starve. */
export interface Keeper {
  /** Gives back what it holds, and goes on waiting where it is. */
  letGo(): void;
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
 * The inside of every `Limit`: its counts, its queue and its pause. A policy extends it, by way of `LimitGate`,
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
  stalls: Set<StalledStage> | undefined = undefined;
  /** The claims that wait with a weight above 1, which a shrink could leave unservable. */
  heavy: Set<Request> | undefined = undefined;
  /** The one claim for it that may hold some of its gates while it waits for others. */
  insister: Request | undefined = undefined;
  /** The keepers that want it. They let go at a pause, which would otherwise stop their other gates too. */
  keepers: Set<Keeper> | undefined = undefined;
  /** Whether a request may have a weight other than 1. */
  readonly weighs: boolean = false;
  /** Whether something outside this library has to grant it too. */
  readonly isOutside: boolean = false;
  /** False if `size` changes by itself. */
  readonly fixed: boolean = true;
  /** Whether the policy needs `claim.startedAt`. Reading the clock is not free. */
  readonly timed: boolean = false;
  /** Whether time alone can make room. Such a policy says when in `opensAt`. */
  protected readonly opensByTime: boolean = false;
  /** For a rate: how long a start counts against it. */
  readonly period: number = 0;
  /** For waves: how long it rests between them. */
  readonly rest: number | undefined = undefined;
  /** By `clock`. It is unset by the first look after it has passed, so an idle gate needs no timer. */
  protected pausedUntil: number | undefined = undefined;
  readonly #alarm = new Alarm(() => this.dispatch());
  protected readonly clock = this.#alarm.clock;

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
    return !this.used && !this.pausedFor;
  }

  /** The milliseconds that are left of its pause: 0 if there is none, `Infinity` if it has no end. */
  get pausedFor(): number {
    return this.#pauseLeft();
  }

  /** When time alone will next make room, or `undefined` if a start or an end must come first. */
  protected get opensAt(): number | undefined {
    return undefined;
  }

  /** How many holders that never end would keep all others out. */
  protected get stopsAt(): number {
    return this.size;
  }

  admits(weight: number): boolean {
    return (this.pausedUntil === undefined || !this.#pauseLeft()) && this.used + weight <= this.capacity;
  }

  pause(ms: number): void {
    this.pausedUntil = Math.max(this.pausedUntil ?? -Infinity, this.clock.now() + ms);
    if (ms) this.#releaseKept();
    this.review();
  }

  resume(): void {
    this.setPause(0);
  }

  tooHeavy(weight: number): Error {
    const expected = `at most its ${this.size < Infinity ? 'size' : 'count'} of ${this.capacity}`;
    return badArgument(label(this), 'weight', expected, weight, true);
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

  /** Whether the queue would never move again if `held` of its permits never came back. A pause passes. */
  isShutBy(held: number): boolean {
    const weight = this.queue.first?.weightAt(this) ?? 1;
    return held + weight > this.stopsAt && this.used + weight > this.capacity;
  }

  /** The holder's work really begins, which may be a little after its reservation. */
  started(_holder: Holder): void {}

  /** The holder's work has really settled. `error` is meaningful if it `'failed'`. */
  ended(_holder: Holder, _outcome: Outcome, _error: unknown): void {}

  /** Called after the queue or the counts changed. It keeps a timer only while someone waits for time. */
  review(): void {
    const alarm = this.#alarm;
    const head = this.queue.first;
    if (head === undefined) return alarm.set(undefined);
    if (this.opensByTime === false && this.pausedUntil === undefined && alarm.time === undefined) return;
    // The room may have come already, since the waiter's own reading of the clock or before a timer.
    if (this.admits(head.weightAt(this))) return alarm.set(alarm.time ?? 0);
    const { pausedUntil = this.opensAt } = this;
    alarm.set(pausedUntil === Infinity ? undefined : pausedUntil);
  }

  /** Whether a dispatch has nothing to do. It is far cheaper to ask than to make one. */
  isQuiet(): boolean {
    return this.waiting === 0 && this.#alarm.time === undefined && this.stalls === undefined;
  }

  /** Serves the queue. */
  dispatch(): void {
    for (let claim; (claim = this.queue.first) && this.admits(claim.weightAt(this));) {
      this.turns++;
      claim.takeTurn(this);
    }
    this.review();
  }

  /** Unlike `pause`, it can shorten one. */
  protected setPause(ms: number): void {
    this.pausedUntil = ms ? this.clock.now() + ms : undefined;
    if (ms) this.#releaseKept();
    this.dispatch();
  }

  /** A subclass calls it after `capacity` has been changed by hand. */
  protected resized(): void {
    for (const claim of this.heavy ?? []) if (claim.weightAt(this) > this.capacity) claim.refuse(this);
    this.dispatch();
  }

  #releaseKept(): void {
    for (const keeper of [...(this.keepers ?? [])]) keeper.letGo();
  }

  #pauseLeft(): number {
    if (this.pausedUntil === undefined) return 0;
    const left = this.pausedUntil - this.clock.now();
    if (left > 0) return left;
    this.pausedUntil = undefined;
    return 0;
  }
}
