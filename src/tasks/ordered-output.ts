import { Entry, List } from '../core/list.js';
import type { Ring } from '../core/ring.js';
import { type Job, State } from './job.js';
import type { OrderDeadlock } from './order-deadlock.js';
import type { Output } from './output.js';

/** Lets results leave in the order of their values, as `concatMap` would give them. */
export class OrderedOutput<T> implements Output<T> {
  readonly ordered = true;
  readonly #jobs = new List<Job<T>>();
  /** Every job up to this place is known to have ended, so the search for `earliest` begins after it. */
  #lastEnded = this.#jobs.end;

  /** Only a stage whose jobs can start out of order needs `deadlock`. */
  constructor(readonly deadlock: OrderDeadlock<T> | undefined) {}

  get due(): Job<T> | undefined {
    const { first } = this.#jobs;
    return first?.resultCount ? first : undefined;
  }

  /** Found on request, because a stage whose jobs all run seldom asks. */
  get earliest(): Job<T> | undefined {
    while (this.#lastEnded.next.item?.state === State.Ended) this.#lastEnded = this.#lastEnded.next;
    return this.#lastEnded.next.item;
  }

  get unpaced(): boolean {
    return !!this.deadlock?.found && this.earliest?.state === State.Waiting;
  }

  add(job: Job<T>): void {
    (job.turn ??= new Entry(job)).insertBefore(this.#jobs.end);
  }

  isNext(job: Job<T>): boolean {
    return this.#jobs.first === job && job.resultCount === 0;
  }

  streams(job: Job<T>): void {
    this.deadlock?.streams.add(job);
  }

  ended(job: Job<T>): void {
    this.deadlock?.streams.delete(job);
  }

  replace(job: Job<T>, heir: Job<T>): void {
    (heir.turn = new Entry(heir)).insertBefore(job.turn as Entry<Job<T>>);
    this.ended(job);
    this.remove(job);
  }

  remove(job: Job<T>): void {
    const turn = job.turn as Entry<Job<T>>;
    if (turn === this.#lastEnded) this.#lastEnded = turn.previous;
    turn.leave();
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
}
