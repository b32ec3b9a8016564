import { now, virtualTime } from '../core/clock.js';
import { Entry } from '../core/list.js';
import type { Outcome } from '../core/probe.js';
import type { Gate, Holder, Request } from './gate.js';
import { resumeHere } from './resume.js';

/** A permit of one or more gates, as its holder sees it. */
export interface Grant extends Holder {
  readonly gates: readonly Gate[];
  release(outcome: Outcome, error?: unknown): void;
}

export interface ClaimOptions {
  readonly weight?: number;
  /**
   * Called when a claim that had to wait is reserved, from inside the releaser's call.
   * It may only settle a promise.
   */
  readonly granted?: (claim: Claim) => void;
  /** Called a microtask after the wait ends, in the claimant's own async context. */
  readonly resume?: () => void;
  /**
   * If its turn comes at one gate while another blocks it, the claim ends and `resume` is called,
   * so that the claimant can choose again. By default it moves to the other gate's queue.
   */
  readonly impatient?: boolean;
  readonly byStage?: boolean;
}

/** A request for one or more gates, and then the permit. It never holds some and waits for others. */
export class Claim implements Grant, Request {
  state: 'waiting' | 'reserved' | 'started' | 'over' = 'waiting';
  readonly weight: number;
  readonly byStage: boolean;
  /** The gate that it first queued at. An impatient claim never queues at another. */
  readonly blocker: Gate | undefined;
  startedAt = 0;
  readonly #impatient: boolean;
  #entry: Entry<Request> | undefined;
  #notify: ((claim: Claim) => void) | undefined;

  constructor(
    readonly gates: readonly Gate[],
    { weight = 1, granted, resume, impatient = false, byStage = false }: ClaimOptions,
  ) {
    this.weight = weight;
    this.byStage = byStage;
    this.#impatient = impatient;
    this.blocker = this.#findBlocker();
    if (!this.blocker) {
      this.#reserve();
      return;
    }
    this.#notify = resume ? resumeHere(resume) : granted;
    for (const gate of gates) gate.waiting++;
    this.#noteArrival(this.blocker);
    this.blocker.queue.push((this.#entry = new Entry<Request>(this)));
    this.blocker.review();
  }

  get waiters(): number {
    return 1;
  }

  /** Turns a reservation into a start. */
  start(): void {
    this.state = 'started';
    for (const gate of this.gates) {
      if (gate.timed) this.startedAt ||= virtualTime() ?? now();
      gate.reserved -= this.weight;
      gate.running += this.weight;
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
      if (state === 'reserved') gate.reserved -= this.weight;
      else if (state === 'started') {
        gate.running -= this.weight;
        gate.ended(this, outcome, error);
      }
    }
    // Only now, with everything given back, can a waiter for several of the gates have them all.
    for (const gate of gates) gate.dispatch();
  }

  takeTurn(gate: Gate): void {
    const blocker = this.#findBlocker(gate);
    if (blocker && !this.#impatient) return this.#move(gate, blocker);
    this.#stopWaiting();
    if (blocker) this.state = 'over';
    else this.#reserve();
    this.#notify?.(this);
  }

  /** A gate with a queue blocks too: were a small request to overtake, a large one could starve. */
  #findBlocker(except?: Gate): Gate | undefined {
    for (const gate of this.gates) {
      if (gate !== except && (gate.queue.first || !gate.admits(this.weight))) return gate;
    }
    return undefined;
  }

  #reserve(): void {
    this.state = 'reserved';
    for (const gate of this.gates) gate.reserved += this.weight;
  }

  #stopWaiting(): void {
    this.#entry?.leave();
    for (const gate of this.gates) gate.waiting--;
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
      (!other || (gate.uniform && other.weight === this.weight && sameGates(other.gates, this.gates)));
  }
}

function sameGates(some: readonly Gate[], others: readonly Gate[]): boolean {
  if (some === others) return true;
  if (some.length !== others.length) return false;
  for (const gate of some) if (!others.includes(gate)) return false;
  return true;
}
