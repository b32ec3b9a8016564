import type { Gate } from '../limits/gate.js';
import type { LimitGate } from '../limits/limit-gate.js';
import type { Permits } from '../limits/permits.js';
import type { Admission } from './admission.js';
import { outranks } from './by-priority.js';
import type { Host } from './host.js';
import { Job, State, type Ticket } from './job.js';
import type { KeyOwner, KeyQueue } from './key-queue.js';
import { KeyTable } from './key-table.js';
import type { PerKey } from './options.js';
import type { Backlog, Intake } from './parts.js';
import type { StartOrder } from './start-order.js';

/**
 * Looks at each value before it waits, for its key, its priority and its weights, and sorts it into
 * the queue of its key. A blocked key delays no other within the lookahead. A stage without `perKey`
 * has one key.
 */
export class KeyedIntake<T> implements Intake<T>, KeyOwner<T> {
  readonly byKey: Map<unknown, KeyQueue<T>>;
  readonly pauseOnRetry: boolean;
  readonly ranks: boolean;
  length = 0;
  readonly #keys: KeyTable<T>;
  /** Keys that could start a value, as far as is known. */
  readonly #ready: StartOrder<T>;
  /** The key that waits at one of the stage's own gates. No other could start either. */
  #blocked: KeyQueue<T> | undefined;
  /** The key whose wait for permits has just ended. */
  #served: KeyQueue<T> | undefined;
  /**
   * The keys that have only just asked a limit outside. Each is counted as having a slot, or else every
   * key would ask for each slot that comes free, and all but one would have to give back what they got.
   */
  #expectant: Set<KeyQueue<T>> | undefined;
  /** The value that users' callbacks are looking at. They may cancel it meanwhile. */
  #inHand: Ticket<T> | undefined;

  constructor(
    readonly host: Host<T>,
    readonly backlog: Backlog<T>,
    readonly admission: Admission<T>,
    readonly perKey: PerKey<T, unknown>,
    order: StartOrder<T>,
  ) {
    this.#ready = order;
    this.#keys = new KeyTable(this, perKey, admission.plan.limits, order);
    this.byKey = this.#keys.byKey;
    this.pauseOnRetry = perKey.pauseOnRetry ?? true;
    this.ranks = order.ranks;
  }

  get starved(): boolean {
    return this.#blocked === undefined && this.#ready.first === undefined;
  }

  get blocker(): Gate | undefined {
    return this.#blocked?.permits?.blocker;
  }

  /**
   * Sorts the whole backlog by key, slots or no slots. Otherwise a long run of one key would hide the
   * other keys behind it. Only an ordered stage stops at its lookahead, which bounds its results.
   */
  fill(): boolean {
    const { host, backlog, admission } = this;
    const { jobs } = admission;
    if (!backlog.length || (jobs.output.ordered && !(admission.hasRoom() && host.hasIdleSlot())))
      return false;
    if (!host.mayTake() || !backlog.ready()) return false;
    const ticket = jobs.admit(backlog.take());
    const queue = this.#sort(ticket);
    if (queue) this.add(queue, ticket);
    return true;
  }

  take(): Job<T> | undefined {
    const { host, admission } = this;
    if (!this.length || !admission.hasSlot() || !host.mayTake()) return undefined;
    const wasStarved = this.starved;
    const kept = admission.keptFor();
    const queue = kept ? this.#readyQueueOf(kept) : this.#nextReadyQueue();
    if (queue) return this.#start(queue, kept);
    // Every key has turned out to be blocked, so a new value could now use the slot.
    if (!wasStarved && this.starved) host.pump();
    return undefined;
  }

  takesNew(): boolean {
    return this.ranks === false && (this.#expectant === undefined || this.#expectant.size === 0);
  }

  pass(job: Job<T>): boolean {
    const queue = this.#sort(job);
    if (queue === undefined) return false;
    if (queue.waiting === 0 && queue.mayStart && this.#reserve(queue, job)) {
      queue.running++;
      job.key = queue;
      return true;
    }
    this.add(queue, job);
    return false;
  }

  retry(job: Job<T>, delay: number): void {
    const queue = job.key as KeyQueue<T>;
    queue.retry(job, delay);
    this.place(queue);
  }

  cancel(which: (ticket: Ticket<T>) => boolean): Ticket<T>[] {
    const inHand = this.#inHand && which(this.#inHand) ? [this.#inHand] : [];
    if (inHand.length) this.#inHand = undefined;
    const queued = [...this.byKey.values()].flatMap((queue) => {
      const before = queue.waiting;
      const cancelled = queue.cancel(which);
      this.length -= before - queue.waiting;
      if (cancelled.length) this.place(queue);
      return cancelled;
    });
    if (this.host.closed) this.byKey.clear();
    return queued.concat(inHand);
  }

  place(queue: KeyQueue<T>): void {
    const { permits } = queue;
    if (queue.hasWork) {
      if (!permits?.waiting) this.#ready.add(queue);
      return;
    }
    if (this.#ready.has(queue)) this.#ready.remove(queue);
    if (permits !== undefined) {
      permits.cancel();
      this.#stopWaiting(queue);
    }
    if (queue.idle) this.#keys.retire(queue);
  }

  /** By the time of `permitsCame`, a slot that came free with the permit would have gone to a lower value. */
  permitsReserved(queue: KeyQueue<T>): boolean {
    const isReady = this.ranks && queue !== this.#blocked && queue.hasWork;
    if (isReady) this.#ready.add(queue);
    return isReady;
  }

  permitsCame(queue: KeyQueue<T>): void {
    this.#stopWaiting(queue);
    this.#ready.addServed(queue);
    this.#served = queue;
    this.host.pump();
    this.#served = undefined;
  }

  retryIsDue(queue: KeyQueue<T>): void {
    this.length++;
    this.place(queue);
    this.host.pump();
  }

  /** The queue of a value's key, unless a callback has failed the value or cancelled it. */
  #sort(ticket: Ticket<T>): KeyQueue<T> | undefined {
    this.#inHand = ticket;
    try {
      this.#ready.examine?.(ticket);
      if (this.#inHand === undefined) return undefined;
      const queue = this.#keys.queueFor(this.perKey.key(ticket.value));
      if (this.#inHand !== undefined) queue.weigh(ticket);
      if (!this.#putDown()) return undefined;
      this.#keys.keep(queue);
      return queue;
    } catch (error) {
      if (this.#putDown()) this.host.reject(ticket, error);
      return undefined;
    }
  }

  /** Tells whether the value in hand is still wanted. */
  #putDown(): boolean {
    const wanted = this.#inHand !== undefined;
    this.#inHand = undefined;
    return wanted;
  }

  protected add(queue: KeyQueue<T>, ticket: Ticket<T>): void {
    // An ordered stage may keep a slot for this very job, and then has to find its key.
    if (ticket instanceof Job) ticket.key = queue;
    queue.add(ticket);
    this.length++;
    this.place(queue);
    if (this.ranks) this.#waitOnlyFor(ticket, queue);
  }

  /** A key that waits for the weight of a value which this one outranks need only wait for this one's. */
  #waitOnlyFor(ticket: Ticket<T>, queue: KeyQueue<T>): void {
    const { weights } = ticket;
    const waiter = queue.permits?.waiting ? queue : this.#blocked;
    if (!weights || !waiter || !queue.mayStart || outranks(waiter.next(), ticket)) return;
    const gates: readonly Gate[] = queue.limits.gates;
    waiter.permits?.lighten((gate) => weights[gates.indexOf(gate)] ?? 0);
  }

  #nextReadyQueue(): KeyQueue<T> | undefined {
    for (let queue; (queue = this.#ready.first);) {
      const served = this.#served;
      const blocked = this.#blocked;
      // The served key's reservation may be what a higher value waits for. Left unused, it goes to that one.
      if (blocked && this.ranks && outranks(blocked.next(), queue.next())) break;
      const hasTurn = queue === served || (this.ranks && served !== undefined);
      if (!hasTurn && (blocked || (this.#expectant?.size ?? 0) >= this.admission.freeSlots)) break;
      if (queue.permits === undefined) return queue;
      // A key that has been outranked while it waited passes its turn on, so the stage keeps its place.
      if (this.#reserve(queue, queue.next(), queue === served ? undefined : served?.permits)) return queue;
      if (this.#blocked === queue) break;
      if (this.mustFillFirst()) return void this.host.pump();
    }
    return undefined;
  }

  /** Whether a value that `fill` has yet to admit goes before those of every ready key. */
  protected mustFillFirst(): boolean {
    return false;
  }

  #readyQueueOf(job: Job<T>): KeyQueue<T> | undefined {
    const queue = job.key as KeyQueue<T> | undefined;
    const isReady = job.state === State.Waiting && queue !== undefined && this.#ready.has(queue);
    return isReady && this.#reserve(queue, job) ? queue : undefined;
  }

  /** Whether the key has all the permits for a value. If not, it leaves the ready keys until its turn comes. */
  #reserve(queue: KeyQueue<T>, ticket: Ticket<T>, turnOf?: Permits): boolean {
    const { permits } = queue;
    if (this.#served === queue) this.#served = undefined;
    if (permits === undefined || permits.reserve(ticket.weights, turnOf)) return true;
    this.#ready.remove(queue);
    if (this.admission.plan.limits.gates.includes(permits.blocker as LimitGate)) this.#blocked = queue;
    else if (permits.expectant) (this.#expectant ??= new Set()).add(queue);
    return false;
  }

  #stopWaiting(queue: KeyQueue<T>): void {
    if (this.#blocked === queue) this.#blocked = undefined;
    this.#expectant?.delete(queue);
  }

  #start(queue: KeyQueue<T>, kept: Job<T> | undefined): Job<T> {
    // To the back of the line. `place` would also give up the reservation that the job is about to use.
    this.#ready.remove(queue);
    const job = this.admission.jobs.jobFor(queue.take(kept));
    job.key = queue;
    this.length--;
    if (queue.hasWork) this.#ready.add(queue);
    return job;
  }
}
