import type { Observable, ObservableInput } from 'rxjs';
import { badArgument } from '../core/check.js';
import { label, overflowError } from '../core/errors.js';
import { type DiscardReason, MAX_QUEUED } from '../core/options.js';
import type { Downstream } from '../core/part.js';
import { type Frontier, PlainFrontier, type Visit } from './frontier.js';
import type { Job } from './job.js';
import { LevelFrontier } from './level-frontier.js';
import type { Plan } from './options.js';
import { Context, type Task, type TaskContext } from './task.js';
import { TaskStage } from './task-stage.js';

/**
 * What a task of `expandBounded` is told besides its value.
 *
 * @public
 */
export interface ExpandContext extends TaskContext {
  /** 0 for a seed, and one more than its parent's for a child. */
  readonly depth: number;
}

export interface Expansion<T, R> {
  readonly children: (result: R, value: T) => Iterable<T>;
  readonly distinctBy?: ((value: T) => unknown) | undefined;
  readonly maxDepth?: number | undefined;
  readonly maxFrontier?: number | undefined;
}

class DepthContext extends Context implements ExpandContext {
  constructor(
    index: number,
    attempt: number,
    readonly depth: number,
  ) {
    super(index, attempt);
  }
}

/**
 * The task stage with a second intake: the frontier, which is fed by results and never paced.
 * The backlog holds only seeds.
 */
export class ExpandStage<T, R> extends TaskStage<T> {
  readonly frontier: Frontier<T>;
  readonly #expansion: Expansion<T, R>;
  /** Without a depth limit, what was begun is finished first, which keeps the frontier small. */
  readonly #seedsFirst: boolean;
  /** Children that have been admitted to a lane and have not started. */
  readonly #unstarted = new Set<Job<T>>();
  #connecting = false;
  /** Set once the intake has closed: why children found from then on are discarded. */
  #refusing: DiscardReason | undefined;

  constructor(
    subscriber: Downstream<unknown>,
    plan: Plan<T>,
    task: (value: T, context: ExpandContext) => ObservableInput<R>,
    expansion: Expansion<T, R>,
  ) {
    super(subscriber, plan, task as Task<T, unknown>);
    const { maxDepth = Infinity, distinctBy } = (this.#expansion = expansion);
    this.#seedsFirst = maxDepth < Infinity;
    this.frontier =
      this.#seedsFirst && distinctBy
        ? new LevelFrontier(maxDepth, distinctBy, () => !this.ending || this.backlog.length > 0)
        : new PlainFrontier(maxDepth, distinctBy);
  }

  override get queued(): number {
    return super.queued + this.frontier.length;
  }

  override connect(source: Observable<T>): void {
    this.#connecting = true;
    super.connect(source);
    this.#connecting = false;
    this.pump();
  }

  protected override wantsInput(): boolean {
    return super.wantsInput() && (this.#seedsFirst || !this.frontier.length);
  }

  protected override admit(): Job<T> | undefined {
    const { backlog, frontier } = this;
    for (;;) {
      const awaitsSeeds = this.#seedsFirst && !this.ending;
      // Opening the demand makes a paced source hand over a seed now, if it has one ready.
      if (awaitsSeeds && this.wantsInput()) this.ownDemand.set(true);
      // The frontier also grows with a late seed, and in an `add` that throws half-way.
      this.#checkFrontier();
      if (this.closed || (!this.admitsAll && !this.hasUse())) return undefined;
      if (!backlog.length || (frontier.length && !this.#seedsFirst)) {
        const seedsMayBeReady = awaitsSeeds && (this.#connecting || !this.hasIdleSlot());
        return seedsMayBeReady || !frontier.ready || !this.mayContinue() ? undefined : this.#admitChild();
      }
      if (!this.mayGoOn()) return undefined;
      const job = this.#admitSeed(backlog.shift());
      if (job) return job;
    }
  }

  protected override overflowing(): boolean {
    return this.queued - this.#found > this.maxQueued;
  }

  protected override contextFor(job: Job<T>): Context {
    this.#unstarted.delete(job);
    return new DepthContext(job.index, job.attempt, (job.note as Visit<T>).depth);
  }

  protected override inspect(job: Job<T>, result: unknown): void {
    const { frontier } = this;
    const { children } = this.#expansion;
    const parent = job.note as Visit<T>;
    if (!frontier.wantsChildren(parent)) return;
    const found = children(result as R, job.value);
    if (
      typeof (found as Partial<Iterable<T>> | undefined)?.[Symbol.iterator] !== 'function' ||
      typeof found === 'string'
    ) {
      throw badArgument(label(this), 'the result of children', 'an array or other iterable of values', found);
    }
    for (const child of found) {
      try {
        frontier.add(child, parent);
      } finally {
        this.#discardLate();
      }
      this.#checkFrontier();
      if (this.closed) return;
    }
  }

  protected override endJob(job: Job<T>): void {
    this.#unstarted.delete(job);
    if (job.note) this.frontier.end(job.note as Visit<T>);
    super.endJob(job);
  }

  protected override takeUnadmitted(reason: DiscardReason): T[] {
    this.#refusing = reason;
    return this.frontier.takeAll().concat(this.backlog.takeAll());
  }

  /** The frontier as the user sees it: children found and not started. */
  get #found(): number {
    return this.frontier.length + this.#unstarted.size;
  }

  #checkFrontier(): void {
    const { maxFrontier = MAX_QUEUED } = this.#expansion;
    if (this.#refusing || this.#found <= maxFrontier) return;
    const advice = 'Its frontier grows with the graph: set distinctBy or maxDepth, or raise maxFrontier.';
    const waiting = this.frontier.takeAll();
    const deepest = waiting.pop() as T;
    // The stage's end reports the others, by what has then really ended it.
    for (const value of waiting) this.backlog.push(value);
    this.refuse(deepest, overflowError(this, maxFrontier, 'maxFrontier', advice));
  }

  #admitSeed(seed: T): Job<T> | undefined {
    let visit: Visit<T> | undefined;
    try {
      visit = this.frontier.seed(seed);
    } catch (error) {
      // The seed fails as its task would have, so it needs a job, though it has no visit.
      if (!this.closed) this.reject(this.ledger.admit(seed), error);
      else this.#discardLate(seed);
    }
    if (visit && !this.#refusing) return this.#admitVisit(visit);
    this.#discardLate(...(visit ? [seed] : []));
    return undefined;
  }

  /** Once the intake has closed, which `distinctBy` can do, nothing that is placed may stay. */
  #discardLate(...inHand: T[]): void {
    if (this.#refusing) this.discard([...inHand, ...this.frontier.takeAll()], this.#refusing);
  }

  #admitChild(): Job<T> {
    const job = this.#admitVisit(this.frontier.next());
    if (this.lanes) this.#unstarted.add(job);
    return job;
  }

  #admitVisit(visit: Visit<T>): Job<T> {
    const job = this.ledger.admit(visit.value);
    job.note = visit;
    return job;
  }
}
