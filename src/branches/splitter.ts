import type { Observable } from 'rxjs';
import { noop } from '../core/abort.js';
import { ALWAYS_OPEN } from '../core/demand.js';
import { overflowError } from '../core/errors.js';
import { ExaminingStage } from '../core/examining-stage.js';
import { Inlet } from '../core/inlet.js';
import { List } from '../core/list.js';
import type { DiscardReason, QueueOptions } from '../core/options.js';
import type { Description, Watched } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { SharedScope } from '../core/shared-scope.js';

/** A branch, as its splitter sees it. */
export interface BranchHandle extends Watched {
  pump(): void;
  /** Fails without waiting for demand. */
  cutShort(error: unknown): void;
}

export interface SplitterDescription extends Description {
  readonly outlets: readonly Outlet<unknown>[];
}

/** The values meant for one branch, or for several that share the work. */
export class Route<T> {
  readonly queue = new Ring<T>();
  /** Its branches that could emit at once, in turn. */
  readonly idle = new List<BranchHandle>();
  /** Its branches that have not left, subscribed or not. */
  branches = 0;
}

/** One of a splitter's outputs. */
export interface Outlet<T> {
  readonly route: Route<T>;
  /** Unset until it is subscribed, and after it has left. */
  branch: BranchHandle | undefined;
  state: 'unsubscribed' | 'subscribed' | 'left';
}

const ADVICE =
  'Its source cannot be paused, and a branch is slow or not subscribed: create the source with fromPull, and read all branches at once.';

/**
 * A branching point: one subscription to a source, made for the first branch and released with
 * the last. Its demand is open while some branch could emit and no route is over `capacity`, so the
 * fastest branch drives the source and the slowest holds it back.
 */
export class Splitter<T> extends ExaminingStage<T, never> {
  declare readonly scope: SharedScope;
  readonly outlets: readonly Outlet<T>[];
  /** The routes that some branch has yet to leave. */
  readonly routes: Set<Route<T>>;
  /** Every branch that could emit at once. Its demand may have closed since. */
  readonly idle = new List<BranchHandle>();
  /** Unset once subscribed. */
  #source: Observable<T> | undefined;
  /** Routes whose branches have yet to hear of a value. */
  readonly #fed = new Ring<Route<T>>();
  #overCapacity = 0;
  #endAnnounced = false;

  /** `routes` has an entry for each branch. A value goes to the one that `pick` picks, or to all. */
  constructor(
    kind: string,
    source: Observable<T>,
    routes: readonly Route<T>[],
    readonly capacity: number,
    options: QueueOptions<T>,
    readonly pick?: (value: T) => Route<T>,
  ) {
    // Values leave through the branches. Only an error that does not wait for them comes this way.
    const below = { next: noop, complete: noop, error: (error: unknown) => this.#failBranches(error) };
    super(kind, new Inlet(below, ALWAYS_OPEN, new SharedScope()), options);
    this.#source = source;
    this.routes = new Set(routes);
    this.outlets = routes.map((route) => {
      route.branches++;
      return { route, branch: undefined, state: 'unsubscribed' };
    });
  }

  /** How far behind the slowest branch is. */
  get queued(): number {
    let longest = 0;
    for (const { queue } of this.routes) longest = Math.max(longest, queue.length);
    return longest;
  }

  /** Subscribes to the source, the first time. */
  open(): void {
    const source = this.#source;
    this.#source = undefined;
    if (source) this.connect(source);
  }

  protected override describe(): SplitterDescription {
    return { role: 'buffer', capacity: this.capacity, outlets: this.outlets };
  }

  protected accept(value: T): void {
    let longest: Ring<T> | undefined;
    for (const route of this.#routesFor(value)) {
      const { queue } = route;
      queue.push(value);
      if (queue.length === this.capacity + 1) this.#overCapacity++;
      if (!longest || queue.length > longest.length) longest = queue;
      this.#fed.push(route);
    }
    if (this.pumpArrival() && longest && longest.length > this.maxQueued) {
      this.refuse(longest.pop(), overflowError(this, this.maxQueued, 'maxQueued', ADVICE));
    }
  }

  /** Removes a route's oldest value, for a branch to emit. */
  take({ queue }: Route<T>): T {
    if (queue.length === this.capacity + 1) this.#overCapacity--;
    // The consumer may make a paced source send, before the pump has closed the demand.
    if (this.#overCapacity) this.ownDemand.open = false;
    this.probe?.delivered();
    return queue.shift();
  }

  /** A branch has ended or been unsubscribed. */
  leave({ route }: Outlet<T>, reason: DiscardReason): void {
    if (--route.branches) return this.pump();
    if (route.queue.length > this.capacity) this.#overCapacity--;
    const held = route.queue.takeAll();
    this.routes.delete(route);
    if (!this.routes.size) this.subscriber.unsubscribe();
    this.discard(held, reason);
    this.pump();
  }

  protected step(): void {
    while (this.#fed.length) {
      const { queue, idle } = this.#fed.shift();
      while (queue.length && idle.first) idle.first.pump();
    }
    while (this.idle.first?.below.open === false) this.idle.first.pump();
    if (this.ending && !this.#endAnnounced) {
      this.#endAnnounced = true;
      this.scope.close();
      for (const { branch } of this.outlets) branch?.pump();
    }
  }

  protected wantsInput(): boolean {
    return !this.#overCapacity && !!this.idle.first;
  }

  protected override release(reason: DiscardReason): void {
    const held = [...this.routes].map(({ queue }) => queue.takeAll());
    super.release(reason);
    this.scope.close();
    for (const values of held) this.discard(values, reason);
  }

  /** A value that has nowhere to go is discarded here. */
  #routesFor(value: T): Iterable<Route<T>> {
    const { pick } = this;
    if (!pick) return this.routes;
    try {
      const route = this.examine(pick, value);
      if (route.branches && !this.closed) return [route];
      this.discard([value], 'aborted');
    } catch (error) {
      this.failOn(value, error);
    }
    return [];
  }

  #failBranches(error: unknown): void {
    this.ending = { failed: true, error };
    for (const { branch } of this.outlets) branch?.cutShort(error);
  }
}
