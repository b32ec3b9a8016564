import { label, type Named } from '../core/errors.js';
import { Entry, List } from '../core/list.js';
import { Ring } from '../core/ring.js';
import type { Claim } from '../limits/claim.js';
import type { Gate } from '../limits/gate.js';
import { toLimitSet } from '../limits/limit-set.js';
import { type Job, State } from './job.js';
import type { Plan } from './options.js';

/** The jobs of one key. Without `perKey` a stage has one lane. */
export class Lane<T> {
  /** Its place among the ready lanes, or among the idle ones. */
  readonly entry: Entry<Lane<T>> = new Entry(this);
  /** Jobs that have stopped waiting stay in these two queues, and are skipped. */
  readonly fresh = new Ring<Job<T>>();
  retries: Ring<Job<T>> | undefined;
  waiting = 0;
  running = 0;
  resting = 0;
  /** Its request for `gates`, made only when the stage had a slot for it. */
  claim: Claim | undefined;

  /** `gates` are the key's own and then the stage's, which are taken together. */
  constructor(
    readonly key: unknown,
    readonly count: number,
    readonly gates: readonly Gate[],
  ) {}

  get idle(): boolean {
    return !this.waiting && !this.running && !this.resting;
  }

  /** Takes a job out of its turn, and with it the stale entries that `nextJob` would have skipped. */
  pick(job: Job<T>): Job<T> {
    for (const queue of [this.fresh, this.retries]) {
      while (queue?.length && (queue.peek() === job || queue.peek()?.state !== State.Waiting)) queue.shift();
    }
    return job;
  }

  /** Retries go first: their values came earlier. */
  nextJob(): Job<T> {
    for (;;) {
      const job = this.retries?.length ? this.retries.shift() : this.fresh.shift();
      if (job.state === State.Waiting) return job;
    }
  }
}

/** Chooses which waiting job starts, for a stage with keys, retries or limits that are objects. */
export class Lanes<T> {
  readonly byKey = new Map<unknown, Lane<T>>();
  /** Jobs that wait in a lane. */
  waiting = 0;
  /** The lane whose claim waits at one of the stage's own gates. No other could start either. */
  blocked: Lane<T> | undefined;
  /** Lanes that could start a job, as far as is known, in the order of their turns. */
  readonly #ready = new List<Lane<T>>();
  /** Idle lanes that are kept until their limits have cooled. */
  readonly #cooling = new List<Lane<T>>();

  constructor(
    readonly plan: Plan<T>,
    readonly stage: Named & { pump(): void },
  ) {}

  /** Whether only a new value could use a free slot. */
  get starved(): boolean {
    return !this.blocked && !this.#ready.first;
  }

  /** Runs users' callbacks, so it may throw, and the job may have been cancelled afterwards. */
  add(job: Job<T>): void {
    const { perKey, limits } = this.plan;
    const key = perKey?.key(job.value);
    if (perKey) this.#forgetCooled();
    let lane = this.byKey.get(key);
    if (!lane || (perKey && lane.idle && this.#isCool(lane))) {
      const limit = typeof perKey?.limit === 'function' ? perKey.limit(key) : (perKey?.limit ?? Infinity);
      const { count, gates } = toLimitSet(label(this.stage), 'the result of perKey.limit', limit);
      for (const gate of gates) gate.givenToKeys++;
      lane?.entry.leave();
      lane = new Lane(key, count, gates.length ? [...new Set([...gates, ...limits.gates])] : limits.gates);
    }
    if (job.state !== State.Waiting) return;
    if (lane.idle) {
      lane.entry.leave();
      this.byKey.set(key, lane);
    }
    job.lane = lane;
    lane.fresh.push(job);
    this.count(lane, 1, 0, 0);
  }

  /** Puts a job that has rested back in its lane. */
  retry(job: Job<T>, lane: Lane<T>): void {
    (lane.retries ??= new Ring()).push(job);
    // A key has waited for all of its retries, so they can start in the order of their values.
    if (this.plan.perKey && lane.resting === 1) {
      for (const each of lane.retries.takeAll().sort((a, b) => a.index - b.index)) lane.retries.push(each);
    }
    this.count(lane, 1, 0, -1);
  }

  /**
   * The next job to start, with its permit reserved, for a stage that has a free slot.
   * If the slot is kept for `only`, no other job is considered.
   */
  take(only?: Job<T>): Job<T> | undefined {
    if (only) {
      const { lane } = only;
      return only.state === State.Waiting && lane?.entry.listed && this.#reserve(lane)
        ? this.#start(lane, lane.pick(only))
        : undefined;
    }
    for (let lane; (lane = this.#ready.first);) {
      if (this.blocked && !lane.claim) break;
      if (this.#reserve(lane)) return this.#start(lane, lane.nextJob());
    }
    return undefined;
  }

  /** Changes a lane's counts, and moves the lane to where they put it. */
  count(lane: Lane<T>, waiting: number, running: number, resting: number): void {
    this.waiting += waiting;
    lane.waiting += waiting;
    lane.running += running;
    lane.resting += resting;
    const { perKey } = this.plan;
    if (lane.waiting && lane.running < lane.count && !(perKey && lane.resting)) {
      if (!lane.claim) this.#ready.push(lane.entry);
      return;
    }
    lane.entry.leave();
    this.#dropClaim(lane);
    if (!perKey || !lane.idle) return;
    if (this.#isCool(lane)) this.byKey.delete(lane.key);
    else this.#cooling.push(lane.entry);
  }

  /** Whether the lane has all its gates. If not, it leaves the ready lanes until its turn comes. */
  #reserve(lane: Lane<T>): boolean {
    const claim = (lane.claim ??= lane.gates[0]?.claim(lane.gates, {
      impatient: true,
      owner: this.stage,
      resume: () => lane.claim === claim && this.#resume(lane),
    }));
    if (claim?.state !== 'waiting') return true;
    lane.entry.leave();
    if (this.plan.limits.gates.includes(claim.blocker as Gate)) this.blocked = lane;
    return false;
  }

  #start(lane: Lane<T>, job: Job<T>): Job<T> {
    job.permit = lane.claim;
    lane.claim = undefined;
    lane.entry.leave();
    this.count(lane, -1, 1, 0);
    return job;
  }

  /** The lane's wait is over. A reservation that cannot be used at once goes back. */
  #resume(lane: Lane<T>): void {
    const { claim } = lane;
    if (claim?.state === 'over') this.#dropClaim(lane);
    if (this.blocked === lane) this.blocked = undefined;
    lane.entry.insertBefore(this.#ready.end.next);
    this.stage.pump();
    if (lane.claim === claim) this.#dropClaim(lane);
  }

  #dropClaim(lane: Lane<T>): void {
    if (this.blocked === lane) this.blocked = undefined;
    lane.claim?.release();
    lane.claim = undefined;
  }

  /** Forgetting a lane cannot lose a gate that has another owner. */
  #isCool(lane: Lane<T>): boolean {
    return lane.gates.every(
      (gate) => gate.cool || gate.givenToKeys > 1 || this.plan.limits.gates.includes(gate),
    );
  }

  /** Arrivals pay for the forgetting, so it needs no timer. A warm lane cannot hold up the rest. */
  #forgetCooled(): void {
    for (let lane; (lane = this.#cooling.shift());) {
      if (!this.#isCool(lane)) return this.#cooling.push(lane.entry);
      this.byKey.delete(lane.key);
    }
  }
}
