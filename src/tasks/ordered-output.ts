import type { Entry } from '../core/list.js';
import type { Ring } from '../core/ring.js';
import { type Job, State } from './job.js';
import type { OrderDeadlock } from './order-deadlock.js';
import type { Output } from './output.js';

type Turn<T> = Entry<Job<T>>;

/**
 * Lets results leave in the order of their values, as `concatMap` would give them.
 *
 * The jobs are linked in a circle, with no entry to mark its end. Mostly the first one leaves and at once
 * comes back with the newest value. In a circle it is in the right place already, so no link changes.
 */
export class OrderedOutput<T> implements Output<T> {
  readonly ordered = true;
  #first: Turn<T> | undefined;
  /** A job that has left the front and is still linked, behind the last. If it is `#first` too, no job is held. */
  #left: Turn<T> | undefined;
  /** Every job up to this place is known to have ended, so the search for `earliest` begins after it. */
  #lastEnded: Turn<T> | undefined;

  /** Only a stage whose jobs can start out of order needs `deadlock`. */
  constructor(readonly deadlock: OrderDeadlock<T> | undefined) {}

  get due(): Job<T> | undefined {
    const first = this.#first?.item;
    return first?.resultCount ? first : undefined;
  }

  /** Found on request, because a stage whose jobs all run seldom asks. */
  get earliest(): Job<T> | undefined {
    for (let turn; (turn = this.#lastEnded?.next ?? this.#first); this.#lastEnded = turn) {
      // The circle has no end of its own, so the search stops once it is past the last job.
      if (turn === this.#left || (this.#lastEnded && turn === this.#first)) break;
      if (turn.item.state !== State.Ended) return turn.item;
    }
    return undefined;
  }

  get unpaced(): boolean {
    return !!this.deadlock?.found && this.earliest?.state === State.Waiting;
  }

  add(job: Job<T>): void {
    if (job.turn !== this.#left) this.#link(job.turn);
    this.#left = undefined;
  }

  isNext(job: Job<T>): boolean {
    return this.#first === job.turn && job.resultCount === 0;
  }

  streams(job: Job<T>): void {
    this.deadlock?.streams.add(job);
  }

  ended(job: Job<T>): void {
    this.deadlock?.streams.delete(job);
  }

  replace(job: Job<T>, heir: Job<T>): void {
    heir.turn.insertBefore(job.turn.next);
    this.ended(job);
    this.#unlink(job.turn);
  }

  remove({ turn }: Job<T>): void {
    if (turn !== this.#first || this.#left !== undefined || turn === this.#lastEnded)
      return this.#unlink(turn);
    this.#left = turn;
    this.#first = turn.next;
  }

  review(toWake: Ring<Job<T>>): void {
    this.deadlock?.review(this.earliest, toWake);
  }

  close(): void {
    this.deadlock?.leave();
  }

  // Each job keeps its own results in order.
  queued(): void {}
  taken(): void {}

  #link(turn: Turn<T>): void {
    if (this.#left) this.#unlink(this.#left);
    if (this.#first) turn.insertBefore(this.#first);
    else this.#first = turn;
  }

  #unlink(turn: Turn<T>): void {
    const isFirst = turn === this.#first;
    if (turn === this.#lastEnded) this.#lastEnded = isFirst ? undefined : turn.previous;
    if (isFirst) this.#first = turn.listed ? turn.next : undefined;
    turn.leave();
  }
}
