import { Entry } from '../core/list.js';
import { Ring } from '../core/ring.js';
import type { LimitGate } from '../limits/limit-gate.js';
import type { PermitSource } from '../limits/permit-source.js';
import type { Job, KeyLimits, Ticket } from './job.js';
import { Retries } from './retries.js';

/** What a key tells the intake that it belongs to. */
export interface KeyOwner<T> {
  /** The key's counts have changed. */
  place(queue: KeyQueue<T>): void;
  /** The key's wait for its permits is over. */
  permitsCame(queue: KeyQueue<T>): void;
  retryIsDue(queue: KeyQueue<T>): void;
}

/** The values of one key, and its limits. */
export class KeyQueue<T> implements KeyLimits {
  /** Its place among the keys that are ready, or among the idle ones. */
  readonly entry: Entry<KeyQueue<T>> = new Entry(this);
  readonly permits: PermitSource | undefined;
  /** Its tasks that are running or cleaning up. */
  running = 0;
  readonly #fresh = new Ring<Ticket<T>>();
  /** The values that are marked to go last. */
  #last: Ring<Ticket<T>> | undefined;
  #retries: Retries<T> | undefined;

  /** `gates` are the key's own and then the stage's. */
  constructor(
    readonly owner: KeyOwner<T>,
    public key: unknown,
    readonly count: number,
    readonly gates: readonly LimitGate[],
  ) {
    this.permits = gates[0]?.permits(gates, true, () => owner.permitsCame(this));
  }

  get waiting(): number {
    return this.#fresh.length + (this.#last?.length ?? 0) + (this.#retries?.due ?? 0);
  }

  /** Whether its number allows one more task. While one of its values rests, all do. */
  get mayStart(): boolean {
    return this.running < this.count && !this.#retries?.resting;
  }

  get hasWork(): boolean {
    return this.waiting > 0 && this.mayStart;
  }

  get idle(): boolean {
    return this.running === 0 && this.waiting === 0 && !this.#retries?.resting;
  }

  add(ticket: Ticket<T>): void {
    (ticket.goesLast ? (this.#last ??= new Ring()) : this.#fresh).push(ticket);
  }

  /** Removes the next value to start, or `kept`, which is the oldest of all. Retries go first. */
  take(kept: Job<T> | undefined): Ticket<T> {
    const retries = this.#retries;
    this.running++;
    if (retries?.due && kept?.attempt !== 0) return retries.take(kept);
    return (this.#fresh.length ? this.#fresh : (this.#last as Ring<Ticket<T>>)).shift();
  }

  freeSlot(): void {
    this.running--;
    this.owner.place(this);
  }

  retry(job: Job<T>, delay: number): void {
    const retries = (this.#retries ??= new Retries(() => {
      // The key has waited for all of its retries, so they can start in the order of their values.
      if (!retries.resting) retries.sort();
      this.owner.retryIsDue(this);
    }));
    retries.add(job, delay);
  }

  cancel(which: (ticket: Ticket<T>) => boolean): Ticket<T>[] {
    const cancelled: Ticket<T>[] = this.#retries?.cancel(which) ?? [];
    for (const ticket of this.#fresh.takeAll().concat(this.#last?.takeAll() ?? [])) {
      if (which(ticket)) cancelled.push(ticket);
      else this.add(ticket);
    }
    return cancelled;
  }
}
