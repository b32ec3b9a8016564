import type { Observable } from 'rxjs';
import { noop } from '../core/abort.js';
import { ALWAYS_OPEN } from '../core/demand.js';
import { overflowError } from '../core/errors.js';
import { ExaminingStage } from '../core/examining-stage.js';
import { Inlet } from '../core/inlet.js';
import { List } from '../core/list.js';
import type { DiscardReason, QueueOptions } from '../core/options.js';
import { Ring } from '../core/ring.js';
import { SharedScope } from '../core/shared-scope.js';
import type { Branch } from './branch.js';

/** The values meant for one branch, or for several that share the work. */
export class Track<T> {
  readonly queue = new Ring<T>();
  /** Its branches that could emit at once, in turn. */
  readonly idle = new List<Branch<T>>();
  /** Its branches that have not left, subscribed or not. */
  branches = 0;
}

/** One of a junction's outputs. */
export interface Outlet<T> {
  readonly track: Track<T>;
  /** Unset until it is subscribed, and after it has left. */
  branch: Branch<T> | undefined;
  state: 'unsubscribed' | 'subscribed' | 'left';
}

const ADVICE =
  'Its source cannot be paused, and a branch is slow or not subscribed: create the source with fromPull, and read all branches at once.';

/**
 * A branching point: one subscription to a source, made for the first branch and released with
 * the last. Its demand is open while some branch could emit and no track is over `capacity`, so the
 * fastest branch drives the source and the slowest holds it back.
 */
export class Junction<T> extends ExaminingStage<T, never> {
  declare readonly scope: SharedScope;
  readonly outlets: readonly Outlet<T>[];
  /** The tracks that some branch has yet to leave. */
  readonly tracks: Set<Track<T>>;
  /** Every branch that could emit at once. Its demand may have closed since. */
  readonly idle = new List<Branch<T>>();
  /** Unset once subscribed. */
  #source: Observable<T> | undefined;
  /** Tracks whose branches have yet to hear of a value. */
  readonly #fed = new Ring<Track<T>>();
  #overCapacity = 0;
  #endAnnounced = false;

  /** `tracks` has an entry for each branch. A value goes to the one that `route` picks, or to all. */
  constructor(
    kind: string,
    source: Observable<T>,
    tracks: readonly Track<T>[],
    readonly capacity: number,
    options: QueueOptions<T>,
    readonly route?: (value: T) => Track<T>,
  ) {
    // Values leave through the branches. Only an error that does not wait for them comes this way.
    const below = { next: noop, complete: noop, error: (error: unknown) => this.#failBranches(error) };
    super(kind, new Inlet(below, ALWAYS_OPEN, new SharedScope()), options);
    this.#source = source;
    this.valve.open = false;
    this.tracks = new Set(tracks);
    this.outlets = tracks.map((track) => {
      track.branches++;
      return { track, branch: undefined, state: 'unsubscribed' };
    });
  }

  /** How far behind the slowest branch is. */
  get queued(): number {
    let longest = 0;
    for (const { queue } of this.tracks) longest = Math.max(longest, queue.length);
    return longest;
  }

  /** Subscribes to the source, the first time. */
  open(): void {
    const source = this.#source;
    this.#source = undefined;
    if (source) this.connect(source);
  }

  protected accept(value: T): void {
    let longest: Ring<T> | undefined;
    for (const track of this.#tracksFor(value)) {
      const { queue } = track;
      queue.push(value);
      if (queue.length === this.capacity + 1) this.#overCapacity++;
      if (!longest || queue.length > longest.length) longest = queue;
      this.#fed.push(track);
    }
    if (this.pumpArrival() && longest && longest.length > this.maxQueued) {
      this.refuse(longest.pop(), overflowError(this, this.maxQueued, 'maxQueued', ADVICE));
    }
  }

  /** Removes a track's oldest value, for a branch to emit. */
  take({ queue }: Track<T>): T {
    if (queue.length === this.capacity + 1) this.#overCapacity--;
    // The consumer may make a paced source send, before the pump has closed the demand.
    if (this.#overCapacity) this.valve.open = false;
    this.probe?.delivered();
    return queue.shift();
  }

  /** A branch has ended or been unsubscribed. */
  leave({ track }: Outlet<T>, reason: DiscardReason): void {
    if (--track.branches) return this.pump();
    if (track.queue.length > this.capacity) this.#overCapacity--;
    const held = track.queue.takeAll();
    this.tracks.delete(track);
    if (!this.tracks.size) this.subscriber.unsubscribe();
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
    const held = [...this.tracks].map(({ queue }) => queue.takeAll());
    super.release(reason);
    this.scope.close();
    for (const values of held) this.discard(values, reason);
  }

  /** A value that has nowhere to go is discarded here. */
  #tracksFor(value: T): Iterable<Track<T>> {
    const { route } = this;
    if (!route) return this.tracks;
    try {
      const track = this.examine(route, value);
      if (track.branches && !this.closed) return [track];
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
