import { timerTime } from '../core/clock.js';
import { Entry } from '../core/list.js';
import type { Outcome } from '../core/probe.js';
import type { Gate, Keeper, Request } from './gate.js';
import type { Refusal, Reservation, Weights } from './permits.js';
import { resumeHere } from './resume.js';

export interface ClaimOptions {
  readonly weights?: Weights;
  /** The gates at which the claimant has just had a turn that it could not use. It goes first there. */
  readonly turnAt?: readonly Gate[] | undefined;
  /** Called when the wait ends, from inside the releaser's call. It may only take note, or settle a promise. */
  readonly granted?: (claim: Claim) => void;
  /** Called a microtask after the wait ends, in the claimant's own async context. */
  readonly resume?: () => void;
  /**
   * If its turn comes at one gate while another blocks it, the claim ends and `resume` is called,
   * so that the claimant can choose again. By default it moves to the other gate's queue.
   */
  readonly impatient?: boolean;
  /**
   * It keeps each gate at which its turn comes. For a heavy claim that has lost turns before: two busy
   * gates may never have room for it at the same moment.
   */
  readonly insists?: boolean;
  readonly byStage?: boolean;
}

/** A request for one or more gates, and then the permit. Unless it insists, it never holds some and waits for others. */
export class Claim implements Reservation, Request, Keeper {
  state: 'waiting' | 'reserved' | 'started' | 'over' = 'waiting';
  readonly byStage: boolean;
  /** The gate that it queues at. It is not kept up to date for a patient claim. */
  blocker: Gate | undefined = undefined;
  refusal: Refusal | undefined = undefined;
  startedAt = 0;
  #weights: Weights;
  /** Set if it insists: the gates that it has reserved so far. */
  readonly #kept: Gate[] | undefined;
  readonly #turnAt: readonly Gate[] | undefined;
  readonly #impatient: boolean;
  #entry: Entry<Request> | undefined;
  #granted: ClaimOptions['granted'];
  #resume: (() => void) | undefined;

  constructor(
    readonly gates: readonly Gate[],
    { weights, turnAt, granted, resume, impatient = false, insists = false, byStage = false }: ClaimOptions,
  ) {
    this.#weights = weights;
    this.#turnAt = turnAt;
    this.#kept = insists ? [] : undefined;
    this.byStage = byStage;
    this.#impatient = impatient;
    const tooSmall = weights && gates.find((gate) => this.weightAt(gate) > gate.capacity);
    if (tooSmall) {
      this.state = 'over';
      this.refuse(tooSmall);
      return;
    }
    this.blocker = this.#findBlocker();
    if (!this.blocker) {
      this.#reserve();
      return;
    }
    this.#granted = granted;
    this.#resume = resume && resumeHere(resume);
    this.#queueAt(this.blocker);
  }

  get unweighed(): boolean {
    return this.#weights === undefined;
  }

  get returned(): boolean {
    return this.#turnAt !== undefined;
  }

  get waiters(): number {
    return 1;
  }

  weightAt(gate: Gate): number {
    return this.#weights === undefined ? 1 : (this.#weights[this.gates.indexOf(gate)] as number);
  }

  /** Whether its reservation is one for `weights`, and no gate has been paused or has shrunk since. */
  serves(weights: Weights): boolean {
    return this.gates.every((gate, i) => this.weightAt(gate) === (weights?.[i] ?? 1) && gate.admits(0));
  }

  /** Lowers its weights to at most these, and keeps its place. */
  lighten(weightAt: (gate: Gate) => number): void {
    if (this.state !== 'waiting' || this.#kept?.length) return;
    this.#weights = this.gates.map((gate) => Math.min(this.weightAt(gate), weightAt(gate)));
    this.blocker?.dispatch();
  }

  /** Turns a reservation into a start. */
  start(): void {
    if (this.refusal) return;
    this.state = 'started';
    for (const gate of this.gates) {
      if (gate.timed) this.startedAt ||= timerTime();
      const weight = this.weightAt(gate);
      gate.reserved -= weight;
      gate.running += weight;
      gate.started(this);
    }
  }

  /** Ends the claim in any state, once. One that had not started uses no allowance. */
  release(outcome: Outcome = 'aborted', error?: unknown): void {
    const { state, gates } = this;
    if (state === 'over') return;
    this.state = 'over';
    if (state === 'waiting') this.#stopWaiting();
    for (const gate of gates) {
      if (state === 'reserved') gate.reserved -= this.weightAt(gate);
      else if (state === 'started') {
        gate.running -= this.weightAt(gate);
        gate.ended(this, outcome, error);
      }
    }
    // Only now, with everything given back, can a waiter for several of the gates have them all.
    for (const gate of gates) gate.dispatch();
  }

  takeTurn(gate: Gate): void {
    const blocker = this.#findBlocker(gate);
    if (blocker && !this.#impatient) return this.#move(gate, blocker);
    if (blocker && this.#mayKeep()) return this.#keep(gate, blocker);
    this.#stopWaiting();
    if (blocker) this.state = 'over';
    else this.#reserve();
    this.#notify();
  }

  refuse(gate: Gate): void {
    this.refusal = { error: gate.tooHeavy(this.weightAt(gate)), final: true };
    this.release();
    this.#notify();
  }

  letGo(): void {
    this.#stopKeeping();
    for (const gate of this.gates) gate.dispatch();
  }

  #notify(): void {
    this.#granted?.(this);
    this.#resume?.();
  }

  /** A gate with a queue blocks too: were a small request to overtake, a large one could starve. */
  #findBlocker(except?: Gate): Gate | undefined {
    for (const gate of this.gates) {
      if (gate === except || this.#kept?.includes(gate)) continue;
      const { first } = gate.queue;
      const isBehind = first !== undefined && (first.returned || !this.#turnAt?.includes(gate));
      if (isBehind || !gate.admits(this.weightAt(gate))) return gate;
    }
    return undefined;
  }

  /** No two claims that share a gate insist at once, so they cannot wait for each other. */
  #mayKeep(): boolean {
    return !!this.#kept && this.gates.every((gate) => (gate.insister ?? this) === this && !gate.pausedFor);
  }

  #keep(gate: Gate, blocker: Gate): void {
    for (const each of this.gates) {
      each.insister = this;
      (each.keepers ??= new Set()).add(this);
    }
    gate.reserved += this.weightAt(gate);
    this.#kept?.push(gate);
    this.#entry?.leave();
    this.#noteArrival((this.blocker = blocker));
    blocker.queue.push(this.#entry as Entry<Request>);
    blocker.review();
  }

  #reserve(): void {
    this.state = 'reserved';
    for (const gate of this.gates) gate.reserved += this.weightAt(gate);
  }

  #queueAt(blocker: Gate): void {
    for (const gate of this.gates) {
      gate.waiting++;
      if (this.weightAt(gate) > 1) (gate.heavy ??= new Set()).add(this);
    }
    this.#noteArrival(blocker);
    let behind = blocker.queue.end;
    if (this.#turnAt?.includes(blocker))
      do behind = behind.next;
      while (behind.item?.returned);
    (this.#entry = new Entry<Request>(this)).insertBefore(behind);
    blocker.review();
  }

  #stopWaiting(): void {
    this.#entry?.leave();
    for (const gate of this.gates) {
      gate.waiting--;
      gate.heavy?.delete(this);
    }
    this.#stopKeeping();
  }

  #stopKeeping(): void {
    if (!this.#kept?.length) return;
    for (const gate of this.gates) {
      gate.insister = undefined;
      gate.keepers?.delete(this);
    }
    for (const gate of this.#kept.splice(0)) gate.reserved -= this.weightAt(gate);
  }

  /**
   * What blocks this claim blocks all like it, so a uniform queue is spliced across whole. Moving
   * them one by one would cost its length each time two gates took turns to be the narrower.
   */
  #move(from: Gate, to: Gate): void {
    const first = from.queue.end.next;
    const last = from.uniform ? from.queue.end.previous : first;
    this.#noteArrival(to);
    first.previous.next = last.next;
    last.next.previous = first.previous;
    first.previous = to.queue.end.previous;
    first.previous.next = first;
    last.next = to.queue.end;
    to.queue.end.previous = last;
    to.review();
  }

  #noteArrival(gate: Gate): void {
    const other = gate.queue.first;
    gate.uniform =
      !this.#impatient &&
      this.unweighed &&
      !this.returned &&
      (!other || (gate.uniform && other.unweighed && sameGates(other.gates, this.gates)));
  }
}

function sameGates(some: readonly Gate[], others: readonly Gate[]): boolean {
  if (some === others) return true;
  if (some.length !== others.length) return false;
  for (const gate of some) if (!others.includes(gate)) return false;
  return true;
}
