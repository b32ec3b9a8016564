import { label } from '../core/errors.js';
import { List } from '../core/list.js';
import type { Gate } from '../limits/gate.js';
import type { LimitGate } from '../limits/limit-gate.js';
import { toLimitSet } from '../limits/limit-set.js';
import type { Admission } from './admission.js';
import type { Host } from './host.js';
import { Job, State, type Ticket } from './job.js';
import { type KeyOwner, KeyQueue } from './key-queue.js';
import type { PerKey } from './options.js';
import type { Backlog, Intake } from './parts.js';

/** Sorts values by key. Keys take turns, each in its own order, and a blocked key delays no other. */
export class KeyedIntake<T> implements Intake<T>, KeyOwner<T> {
  readonly byKey = new Map<unknown, KeyQueue<T>>();
  length = 0;
  /** Keys that could start a value, as far as is known, in the order of their turns. */
  readonly #ready = new List<KeyQueue<T>>();
  /** Idle keys that are kept until their limits have cooled. */
  readonly #cooling = new List<KeyQueue<T>>();
  /** The key that waits at one of the stage's own gates. No other could start either. */
  #blocked: KeyQueue<T> | undefined;
  /** The key whose wait for permits has just ended. */
  #served: KeyQueue<T> | undefined;
  /** The value that users' callbacks are looking at. They may cancel it meanwhile. */
  #inHand: Ticket<T> | undefined;
  /** The queue of the key that was last forgotten. If all keys have one number, it serves the next. */
  #spare: KeyQueue<T> | undefined;
  readonly #stageGates: readonly LimitGate[];

  constructor(
    readonly host: Host<T>,
    readonly backlog: Backlog<T>,
    readonly admission: Admission<T>,
    readonly perKey: PerKey<T, unknown>,
  ) {
    this.#stageGates = admission.plan.limits.gates;
  }

  get starved(): boolean {
    return this.#blocked === undefined && this.#ready.first === undefined;
  }

  blocker(any: boolean): Gate | undefined {
    if (this.#blocked || !any) return this.#blocked?.permits?.blocker;
    return [...this.byKey.values()].find(({ permits }) => permits?.waiting)?.permits?.blocker;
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
    if (queue) this.#add(queue, ticket);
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
    return true;
  }

  pass(job: Job<T>): boolean {
    const queue = this.#sort(job);
    if (queue === undefined) return false;
    if (queue.waiting === 0 && queue.mayStart && this.#reserve(queue)) {
      queue.running++;
      job.key = queue;
      return true;
    }
    this.#add(queue, job);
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
    if (queue.hasWork) {
      if (!queue.permits?.waiting) this.#ready.push(queue.entry);
      return;
    }
    queue.entry.leave();
    queue.permits?.cancel();
    if (this.#blocked === queue) this.#blocked = undefined;
    if (!queue.idle) return;
    if (!this.#isCool(queue)) return this.#cooling.push(queue.entry);
    this.byKey.delete(queue.key);
    if (typeof this.perKey.limit === 'number') this.#spare = queue;
  }

  permitsCame(queue: KeyQueue<T>): void {
    if (this.#blocked === queue) this.#blocked = undefined;
    queue.entry.insertBefore(this.#ready.end.next);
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
      const queue = this.#queueFor(this.perKey.key(ticket.value));
      if (!this.#putDown()) return undefined;
      if (queue.idle) {
        queue.entry.leave();
        this.byKey.set(queue.key, queue);
      }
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

  #queueFor(key: unknown): KeyQueue<T> {
    this.#forgetCooled();
    const known = this.byKey.get(key);
    if (known !== undefined && !(known.idle && this.#isCool(known))) return known;
    known?.entry.leave();
    const spare = this.#spare;
    if (spare === undefined) return this.#makeQueue(key);
    this.#spare = undefined;
    spare.key = key;
    return spare;
  }

  #makeQueue(key: unknown): KeyQueue<T> {
    const { limit } = this.perKey;
    const stageGates = this.#stageGates;
    if (typeof limit === 'number') return new KeyQueue(this, key, limit, stageGates);
    const { count, gates } = toLimitSet(
      label(this.host),
      'the result of perKey.limit',
      limit.call(this.perKey, key),
    );
    for (const gate of gates) gate.givenToKeys++;
    return new KeyQueue(
      this,
      key,
      count,
      gates.length ? [...new Set([...gates, ...stageGates])] : stageGates,
    );
  }

  #add(queue: KeyQueue<T>, ticket: Ticket<T>): void {
    // An ordered stage may keep a slot for this very job, and then has to find its key.
    if (ticket instanceof Job) ticket.key = queue;
    queue.add(ticket);
    this.length++;
    this.place(queue);
  }

  #nextReadyQueue(): KeyQueue<T> | undefined {
    for (let queue; (queue = this.#ready.first);) {
      if (this.#blocked && queue !== this.#served) break;
      if (this.#reserve(queue)) return queue;
    }
    return undefined;
  }

  #readyQueueOf(job: Job<T>): KeyQueue<T> | undefined {
    const queue = job.key as KeyQueue<T> | undefined;
    return job.state === State.Waiting && queue?.entry.listed && this.#reserve(queue) ? queue : undefined;
  }

  /** Whether the key has all its permits. If not, it leaves the ready keys until its turn comes. */
  #reserve(queue: KeyQueue<T>): boolean {
    const { permits } = queue;
    if (this.#served === queue) this.#served = undefined;
    if (!permits || permits.reserve()) return true;
    queue.entry.leave();
    if (this.#stageGates.includes(permits.blocker as LimitGate)) this.#blocked = queue;
    return false;
  }

  #start(queue: KeyQueue<T>, kept: Job<T> | undefined): Job<T> {
    const job = this.admission.jobs.jobFor(queue.take(kept));
    job.key = queue;
    this.length--;
    // To the back of the line. `place` would also give up the reservation that the job is about to use.
    queue.entry.leave();
    if (queue.hasWork) this.#ready.push(queue.entry);
    return job;
  }

  /** Forgetting a key cannot lose the state of a gate that has another owner. */
  #isCool({ gates }: KeyQueue<T>): boolean {
    const stageGates = this.#stageGates;
    if (gates === stageGates) return true;
    return gates.every((gate) => gate.cool || gate.givenToKeys > 1 || stageGates.includes(gate));
  }

  /** Arrivals pay for the forgetting, so it needs no timer. A warm key cannot hold up the rest. */
  #forgetCooled(): void {
    for (let queue; (queue = this.#cooling.first);) {
      queue.entry.leave();
      if (!this.#isCool(queue)) return this.#cooling.push(queue.entry);
      this.byKey.delete(queue.key);
    }
  }
}
