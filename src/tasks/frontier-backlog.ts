import { type DiscardReason, MAX_QUEUED } from '../core/options.js';
import { Ring } from '../core/ring.js';
import { childrenOf, DepthContext, type Expansion, frontierOverflow } from './expansion.js';
import { type Frontier, PlainFrontier, type Visit } from './frontier.js';
import type { Host } from './host.js';
import type { Job } from './job.js';
import type { Jobs } from './jobs.js';
import { LevelFrontier } from './level-frontier.js';
import type { Backlog, Feedback } from './parts.js';
import type { Context } from './task.js';

/** The backlog of `expandBounded`: the seeds from its source, and a frontier that is fed by results. */
export class FrontierBacklog<T, R> implements Backlog<T>, Feedback<T> {
  readonly arrivals = new Ring<T>();
  readonly #frontier: Frontier<T>;
  /** Without a depth limit, what was begun is finished first, which keeps the frontier small. */
  readonly #seedsFirst: boolean;
  /** A seed that has been found to be new, and is the next to be taken. */
  #seed: Visit<T> | undefined;
  /** Children that have been taken and have not started, because they wait for their key. */
  #unstarted = 0;
  /** Set once it has been emptied for good: why values that turn up from then on are discarded. */
  #refusing: DiscardReason | undefined;

  constructor(
    readonly host: Host<T>,
    readonly jobs: Jobs<T>,
    readonly expansion: Expansion<T, R>,
  ) {
    const { maxDepth = Infinity, distinctBy } = expansion;
    this.#seedsFirst = maxDepth < Infinity;
    this.#frontier =
      this.#seedsFirst && distinctBy
        ? new LevelFrontier(maxDepth, distinctBy, () => !host.ending || this.arrivals.length > 0)
        : new PlainFrontier(maxDepth, distinctBy);
  }

  get length(): number {
    return this.arrivals.length + (this.#seed ? 1 : 0) + this.#frontier.length;
  }

  get found(): number {
    return this.#frontier.length + this.#unstarted;
  }

  get wantsInput(): boolean {
    return !this.arrivals.length && !this.#seed && (this.#seedsFirst || !this.#frontier.length);
  }

  get asksFirst(): boolean {
    return this.#seedsFirst && !this.host.ending;
  }

  ready(): boolean {
    const frontier = this.#frontier;
    // The frontier also grows with a late seed, and in an `add` that throws half-way.
    this.#checkSize();
    if (this.#seed) return true;
    if (this.arrivals.length && (this.#seedsFirst || !frontier.length)) return this.#readSeed();
    return (!this.asksFirst || this.host.sourceIsDry) && frontier.ready;
  }

  take(): Visit<T> {
    const seed = this.#seed;
    this.#seed = undefined;
    if (!seed) this.#unstarted++;
    return seed ?? this.#frontier.next();
  }

  takeAll(reason: DiscardReason): T[] {
    const seed = this.#seed;
    this.#seed = undefined;
    this.#refusing = reason;
    return [...(seed ? [seed.value] : []), ...this.#frontier.takeAll(), ...this.arrivals.takeAll()];
  }

  contextFor(job: Job<T>): Context {
    const visit = job.ticket as Visit<T>;
    if (job.attempt === 1 && !visit.isSeed) this.#unstarted--;
    return new DepthContext(job, visit.depth);
  }

  inspect(job: Job<T>, result: unknown): void {
    const { host } = this;
    const parent = job.ticket as Visit<T>;
    if (!this.#frontier.wantsChildren(parent)) return;
    for (const child of childrenOf(host, this.expansion, result as R, job.value)) {
      try {
        this.#frontier.add(child, parent);
      } finally {
        this.#discardLate([]);
      }
      this.#checkSize();
      if (host.closed) return;
    }
  }

  ended(visit: Visit<T>, job?: Job<T>): void {
    if (!job?.attempt && !visit.isSeed) this.#unstarted--;
    this.#frontier.end(visit);
  }

  /** Looks at one seed, and tells whether it is to be visited. */
  #readSeed(): boolean {
    const { host, jobs } = this;
    const value = this.arrivals.shift();
    let visit: Visit<T> | undefined;
    try {
      visit = this.#frontier.seed(value);
    } catch (error) {
      if (host.closed) this.#discardLate([value]);
      else host.reject(jobs.open(value), error);
    }
    if (visit && !this.#refusing) {
      visit.isSeed = true;
      visit.goesLast = !this.#seedsFirst;
      this.#seed = visit;
      return true;
    }
    this.#discardLate(visit ? [value] : []);
    // The stage is to ask its source again before it turns to the children.
    host.pump();
    return false;
  }

  /** `distinctBy` may have ended the stage, and then nothing that it has just placed may stay. */
  #discardLate(inHand: T[]): void {
    if (this.#refusing) this.host.discard([...inHand, ...this.#frontier.takeAll()], this.#refusing);
  }

  #checkSize(): void {
    const { maxFrontier = MAX_QUEUED } = this.expansion;
    if (this.#refusing || this.found <= maxFrontier) return;
    const waiting = this.#frontier.takeAll();
    const deepest = waiting.pop() as T;
    // The stage's end reports the others, by what has then really ended it.
    for (const value of waiting) this.arrivals.push(value);
    this.host.refuse(deepest, frontierOverflow(this.host, maxFrontier));
  }
}
