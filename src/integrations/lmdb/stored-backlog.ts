import { label } from '../../core/errors.js';
import { Ring } from '../../core/ring.js';
import { sizeOf } from '../../limits/limit-set.js';
import { ByPriority } from '../../tasks/by-priority.js';
import { childrenOf, frontierOverflow } from '../../tasks/expansion.js';
import type { Host } from '../../tasks/host.js';
import type { Job, Ticket } from '../../tasks/job.js';
import type { Jobs } from '../../tasks/jobs.js';
import type { KeyQueue } from '../../tasks/key-queue.js';
import { lookaheadOf, type Plan } from '../../tasks/options.js';
import type { Backlog, Feedback } from '../../tasks/parts.js';
import type { StoredExpansion } from '../../tasks/stored-frontier.js';
import type { Context } from '../../tasks/task.js';
import { LINKS_IN_A_BATCH } from './bounds.js';
import { type Digest, digestOfDistinct, KeyDigests } from './digest.js';
import type { Lane } from './lane.js';
import type { Node } from './nodes.js';
import type { Loan, Store } from './store.js';
import { pack, unpack } from './values.js';

/** The rank of a seed that is to let its key's children go first, which keeps the frontier small. */
const LAST = -1;

const ADVICE = 'They are all stored: raise maxFrontier or leave it out, and run again.';

/** A stored value that is on the heap. */
export interface Visit<T> extends Ticket<T> {
  readonly loan: Loan;
  readonly key: Digest;
  readonly rank: number;
  readonly isNewSeed: boolean;
  /** Where it waits to start. */
  queue: KeyQueue<T> | undefined;
}

/**
 * The backlog of `expandBounded` with a `frontier`. Seeds and children go to the store, and come back
 * one at a time. While a value that has come back waits to start, the rest of its key stay on disk.
 */
export class StoredBacklog<T, R> implements Backlog<T>, Feedback<T> {
  readonly arrivals = new Ring<T>();
  /** By key, the value that has been loaded and has not started. */
  held = new Map<Digest, Visit<T>>();
  readonly #store: Store;
  readonly #where: string;
  readonly #keys = new KeyDigests();
  readonly #maxDepth: number;
  readonly #byPriority: ByPriority<T> | undefined;
  /** The id of the first node of this run. */
  readonly #firstId: number;
  /** How many seeds of this run are stored and have not started. They count against the lookahead. */
  #seeds = 0;
  #next: Visit<T> | undefined;
  /** Set once the stage takes no more values. Children are still stored, for a later run. */
  #stopped = false;
  #released = false;

  constructor(
    readonly host: Host<T>,
    readonly jobs: Jobs<T>,
    readonly plan: Plan<T>,
    readonly expansion: StoredExpansion<T, R>,
    store: Store,
  ) {
    this.#store = store;
    this.#where = label(plan);
    this.#maxDepth = expansion.maxDepth ?? Infinity;
    this.#byPriority = plan.priority && new ByPriority(host, plan.priority);
    store.beginRun(this.#where, this.#maxDepth, !!plan.priority);
    store.database.onFailure = () => host.pump();
    this.#firstId = store.nextId;
  }

  get length(): number {
    return this.arrivals.length + this.#stored;
  }

  get found(): number {
    return this.#stored + this.held.size;
  }

  get wantsInput(): boolean {
    if (this.arrivals.length || this.#stopped || this.#store.unsettled) return false;
    if (!this.#hasRoomForSeed()) return false;
    return !!this.#byPriority || !this.#firstLane(this.#maxDepth < Infinity ? 0 : Infinity);
  }

  get asksFirst(): boolean {
    return this.#maxDepth < Infinity && !this.host.ending;
  }

  /** Whether `settle` has work. No value is to start before it has been done. */
  get unsettled(): boolean {
    return !this.#stopped && (this.arrivals.length > 0 || this.#store.unsettled);
  }

  /** The lane whose value is next. */
  get first(): Lane | undefined {
    return this.#firstLane(!this.asksFirst || this.host.sourceIsDry ? Infinity : 0);
  }

  /** Fails the stage if the store has failed or holds too much, and tells whether the stage has ended. */
  failsNow(): boolean {
    const { host } = this;
    const { failure } = this.#store.database;
    const { maxFrontier = Infinity } = this.expansion;
    if (failure) host.fail(failure);
    else if (!this.#stopped && this.#store.waiting + this.held.size - this.#seeds > maxFrontier)
      host.fail(frontierOverflow(host, maxFrontier, ADVICE));
    return host.closed;
  }

  /** Stores one seed, or puts one value in its lane. */
  settle(): void {
    if (!this.#store.unsettled) return this.#storeSeed(this.arrivals.shift());
    const node = this.#attempt(() => this.#store.nextUnsorted());
    if (node) this.#sort(node);
  }

  /** Returns to the store a value that was loaded and has been outranked. */
  unload(visit: Visit<T>): void {
    this.#letGo(visit);
    // A seed may have come for its key meanwhile, and it would then be loaded again as one.
    if (!visit.isNewSeed && this.#isNewSeed(visit.loan)) this.#seeds++;
    this.#attempt(() => this.#store.putBack(visit.loan, visit.key, visit.rank));
  }

  /** Loads the first value of the first lane. */
  ready(): boolean {
    const lane = this.first;
    if (!lane) return false;
    const { key, rank } = lane;
    const loan = this.#attempt(() => this.#store.take(lane));
    // If the value has moved to another level, another lane may be first now.
    if (!loan) this.host.pump();
    else this.held.set(key, (this.#next = this.#visit(loan, key, rank)));
    return loan !== undefined;
  }

  take(): Visit<T> {
    const visit = this.#next as Visit<T>;
    this.#next = undefined;
    return visit;
  }

  /** What is stored is not given up, and so is not loaded. */
  takeAll(): T[] {
    this.#stopped = true;
    if (this.host.closed && !this.#released) {
      this.#released = true;
      this.#store.database.onFailure = undefined;
      this.#store.endRun();
    }
    return this.arrivals.takeAll();
  }

  contextFor(job: Job<T>): Context {
    const visit = job.ticket as Visit<T>;
    if (job.attempt === 1) this.#stopWaiting(visit);
    return new this.expansion.Context(job, visit.loan.depth);
  }

  inspect(job: Job<T>, result: unknown): void {
    if (this.#maxDepth === 0) return;
    const { loan } = job.ticket as Visit<T>;
    const { depth } = loan;
    // Nothing can make a seed shallower.
    const remembers = this.#maxDepth < Infinity && depth > 0;
    const links: Digest[] = [];
    const link = (): void => this.#attempt(() => this.#store.link(loan, depth, links.splice(0)));
    try {
      for (const child of childrenOf(this.host, this.expansion, result as R, job.value)) {
        const digest = this.#reach(child, depth + 1);
        if (this.failsNow()) return;
        if (remembers && links.push(digest) === LINKS_IN_A_BATCH) link();
      }
    } finally {
      if (links.length) link();
    }
  }

  ended(visit: Visit<T>, job?: Job<T>): void {
    if (!job?.attempt) this.#stopWaiting(visit);
    const outcome =
      !job || job.cutShort ? 'cut short' : job.emitted ? 'completed' : 'completed without results';
    this.#attempt(() => this.#store.end(visit.loan, outcome));
  }

  get #stored(): number {
    const store = this.#store;
    return this.#stopped ? 0 : store.waiting || (store.unsettled ? 1 : 0);
  }

  /** Uses the store from a place where the stage cannot fail. If the store does, `failsNow` follows. */
  #attempt<V>(action: () => V): V | undefined {
    // Users' code may have ended the stage meanwhile, and the store may be serving another by now.
    if (this.#released) return undefined;
    try {
      return action();
    } catch (error) {
      if (error !== this.#store.database.failure) throw error;
      return undefined;
    }
  }

  readonly #mustWait = (lane: Lane): boolean => lane.rank <= (this.held.get(lane.key)?.rank ?? NaN);

  #firstLane(deepest: number): Lane | undefined {
    return this.#stopped ? undefined : this.#attempt(() => this.#store.firstLane(deepest, this.#mustWait));
  }

  /** It runs users' code, and throws if the value or its key cannot be stored. */
  #reach(value: T, depth: number): Digest {
    const { distinctBy } = this.expansion;
    const digest = digestOfDistinct(this.#where, distinctBy(value));
    if (this.#attempt(() => this.#store.isNews(digest, depth))) {
      const packed = pack(this.#where, value);
      this.#attempt(() => this.#store.reach(digest, depth, packed));
    }
    return digest;
  }

  /** Seeds cost no heap once they are stored, but an endless source whose key is blocked would fill the disk. */
  #hasRoomForSeed(): boolean {
    const { plan } = this;
    const slots = sizeOf(plan.limits);
    const started = this.jobs.held - this.held.size;
    return slots < Infinity
      ? this.#seeds + started < slots + lookaheadOf(plan)
      : this.#seeds < (lookaheadOf(plan) || 1);
  }

  #storeSeed(seed: T): void {
    const { host } = this;
    const id = this.#store.nextId;
    try {
      this.#reach(seed, 0);
      if (this.#store.nextId > id) this.#seeds++;
    } catch (error) {
      if (!host.closed) return host.reject(this.jobs.open(seed), error);
    }
    if (host.closed) host.discard([seed], 'aborted');
  }

  #sort(node: Node): void {
    const { host } = this;
    const { perKey, priority } = this.plan;
    const ticket: Ticket<T> = { value: (perKey || priority ? unpack(node.value) : undefined) as T, index: 0 };
    try {
      this.#byPriority?.examine(ticket);
      const key = this.#keys.of(perKey?.key(ticket.value));
      const rank = ticket.priority ?? (node.depth === 0 && this.#maxDepth === Infinity ? LAST : 0);
      this.#attempt(() => this.#store.sort(node, key, rank));
    } catch (error) {
      const loan = this.#stopped ? undefined : this.#attempt(() => this.#store.takeUnsorted(node));
      if (loan) host.reject(this.jobs.admit(this.#visit(loan, '', 0)), error);
    }
  }

  #visit(loan: Loan, key: Digest, rank: number): Visit<T> {
    const priority = this.#byPriority && rank;
    const isNewSeed = this.#isNewSeed(loan);
    return {
      value: unpack(loan.value) as T,
      index: 0,
      priority,
      loan,
      key,
      rank,
      isNewSeed,
      queue: undefined,
    };
  }

  #isNewSeed(loan: Loan): boolean {
    return loan.depth === 0 && loan.id >= this.#firstId;
  }

  #stopWaiting(visit: Visit<T>): void {
    if (visit.isNewSeed) this.#seeds--;
    this.#letGo(visit);
  }

  #letGo(visit: Visit<T>): void {
    if (this.held.get(visit.key) !== visit) return;
    // A new map, because V8 keeps what has passed through an old one until its next full collection.
    if (this.held.size === 1) this.held = new Map();
    else this.held.delete(visit.key);
    this.#attempt(() => this.#store.unpark(visit.key));
  }
}
