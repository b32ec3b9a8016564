import { Entry } from '../core/list.js';
import { type LimitSet, permitsFor } from '../limits/limit-set.js';
import type { Permits } from '../limits/permits.js';
import type { Host } from './host.js';
import type { Job, KeyLimits, Ticket } from './job.js';
import type { Line } from './line.js';
import { Retries } from './retries.js';

/** What a key needs of the intake that it belongs to. */
export interface KeyOwner<T> {
  readonly host: Host<T>;
  /** Whether a key waits while one of its values rests. */
  readonly pauseOnRetry: boolean;
  /** Whether a retry that is due joins the line. Otherwise it goes first. */
  readonly ranks: boolean;
  /** The key's counts have changed. */
  place(queue: KeyQueue<T>): void;
  /** See `Asker.onReserved`. */
  permitsReserved(queue: KeyQueue<T>): boolean;
  /** The key's wait for its permits is over. */
  permitsCame(queue: KeyQueue<T>): void;
  retryIsDue(queue: KeyQueue<T>): void;
}

/** The values of one key, and its limits. */
export class KeyQueue<T> implements KeyLimits {
  /** Its place among the keys that are ready, if they take turns. */
  readonly turn: Entry<KeyQueue<T>> = new Entry(this);
  /** Its place among them if they are ranked, or -1. */
  rank = -1;
  /** Its place among the idle keys whose limits have not cooled. */
  cooling: Entry<KeyQueue<T>> | undefined = undefined;
  readonly permits: Permits | undefined;
  /** Its tasks that are running or cleaning up. */
  running = 0;
  readonly #line: Line<T>;
  #retries: Retries<T> | undefined;

  /** The gates in `limits` are the key's own and then the stage's. */
  constructor(
    readonly owner: KeyOwner<T>,
    public key: unknown,
    readonly limits: LimitSet,
    line: Line<T>,
  ) {
    this.#line = line;
    if (!limits.gates.length) return;
    this.permits = permitsFor(limits.gates, {
      byStage: true,
      onReserved: () => owner.permitsReserved(this),
      onTurn: () => owner.permitsCame(this),
      onCleanup: (cleanup) => owner.host.scope.finish(cleanup),
    });
  }

  get waiting(): number {
    return this.#line.length + (this.#retries?.due ?? 0);
  }

  /** Whether its number allows one more task, and it is not resting with one of its values. */
  get mayStart(): boolean {
    return this.running < this.limits.count && !(this.#retries?.resting && this.owner.pauseOnRetry);
  }

  get hasWork(): boolean {
    return this.waiting > 0 && this.mayStart;
  }

  get idle(): boolean {
    return this.running === 0 && this.waiting === 0 && !this.#retries?.resting;
  }

  /** Notes on the ticket what its value costs. It runs users' code, and may throw. */
  weigh(ticket: Ticket<T>): void {
    const { gates, weighers } = this.limits;
    if (weighers !== undefined)
      ticket.weights = gates.map((gate) => weighers.get(gate)?.weigh(ticket.value) ?? 1);
    else if (ticket.weights !== undefined) ticket.weights = undefined;
  }

  add(ticket: Ticket<T>): void {
    this.#line.push(ticket);
  }

  /** The value that is next to start. One must be waiting. */
  next(): Ticket<T> {
    return this.#retries?.first ?? (this.#line.peek() as Ticket<T>);
  }

  /** Removes the next value to start, or `kept`, which is the oldest of all. */
  take(kept: Job<T> | undefined): Ticket<T> {
    const retries = this.#retries;
    this.running++;
    return retries?.due && kept?.attempt !== 0 ? retries.take(kept) : this.#line.shift();
  }

  freeSlot(): void {
    this.running--;
    this.owner.place(this);
  }

  retry(job: Job<T>, delay: number): void {
    const { owner } = this;
    const retries = (this.#retries ??= new Retries(() => {
      if (owner.ranks) this.add(retries.take());
      // The key has waited for all of its retries, so they can start in the order of their values.
      else if (owner.pauseOnRetry && !retries.resting) retries.sort();
      owner.retryIsDue(this);
    }));
    retries.add(job, delay);
  }

  cancel(which: (ticket: Ticket<T>) => boolean): Ticket<T>[] {
    const cancelled: Ticket<T>[] = this.#retries?.cancel(which) ?? [];
    for (const ticket of this.#line.takeAll()) {
      if (which(ticket)) cancelled.push(ticket);
      else this.add(ticket);
    }
    return cancelled;
  }
}
