import type { Description, Watched, WatchedSink } from '../core/probe.js';
import { now } from '../core/clock.js';
import type { Named } from '../core/errors.js';
import type { Gate } from '../limits/gate.js';
import type { LimitSet } from '../limits/limit-set.js';
import type { Activity, Throttle } from './activity.js';
import { Histogram } from './histogram.js';
import { backlogOf, pauseOf, runningIn } from './inspect.js';
import { LimitWaits } from './limit-waits.js';
import type { StageRole, StageSnapshot } from './snapshot.js';
import { Span } from './span.js';

/** What the parts of a row have said about themselves. It refers to none of them. */
export interface Traits extends Pick<Description, 'role'> {
  readonly queue: Description['queue'];
  readonly readsChannel: boolean;
  /** For a consumer that is a sink. */
  readonly waitsFor: WatchedSink['waitsFor'];
}

/** The running totals of one stage over all its subscriptions. It keeps none that has ended. */
export class Row implements Named {
  readonly role: StageRole;
  readonly live = new Set<{ readonly part: Watched; readonly activity: Activity }>();
  readonly span = new Span();
  /** Grows as work gets done. Failed attempts, and values that only pile up, do not count. */
  progress = 0;
  subscriptions = 0;
  taken = 0;
  delivered = 0;
  discarded = 0;
  overflowed = 0;
  /** Those of `overflowed` that `latestBy` has replaced, as it was asked to. */
  replaced = 0;
  completed = 0;
  failed = 0;
  timedOut = 0;
  slots = 0;
  /** The limit object that decides `slots`, if a plain number does not. */
  gate: Gate | undefined = undefined;
  /** All the limits of a task stage, as of its latest subscription. */
  limits: LimitSet | undefined = undefined;
  capacity = Infinity;
  /** Milliseconds, summed over subscriptions. */
  lifetime = 0;
  working = 0;
  blocked = 0;
  throttled = 0;
  asking = 0;
  /** Spent inside users' calls, during which nothing else on the thread can run. */
  onThread = 0;
  /** `throttled` by its cause. Limit objects count as one, and `waits` tells them apart. */
  readonly throttledBy = { gate: 0, key: 0, retry: 0, order: 0, yield: 0 };
  /** How many tasks had completed when a slot first stood idle for a key. */
  completedBeforeKeys: number | undefined = undefined;
  readonly waits = new LimitWaits();
  /** The queue's length, integrated over time. */
  queueArea = 0;
  queueMin = Infinity;
  queueMax = 0;
  #times: Histogram | undefined;

  /** `below` is the row that its values go to, and `parent` the one in whose tasks it runs. */
  constructor(
    readonly kind: string,
    readonly name: string | undefined,
    readonly traits: Traits,
    readonly below: Row | undefined,
    readonly parent: Row | undefined,
  ) {
    this.role = traits.role;
  }

  /** The share of its input that it has dealt with, rather than stored or dropped. */
  get passed(): number {
    let kept = this.overflowed;
    for (const { part } of this.live) kept += backlogOf(part);
    return this.taken ? Math.max(0, 1 - kept / this.taken) : 1;
  }

  /** `working`, with the time inside calls: a synchronous task is never seen running. */
  get busy(): number {
    return this.role === 'consumer' ? this.working + this.onThread : Math.max(this.working, this.onThread);
  }

  /** Whether it is the `toChannel` whose channel another pipeline's source reads, going by the name. */
  sendsTo(reader: Row): boolean {
    if (this.traits.waitsFor !== 'channel' || !reader.traits.readsChannel || reader.name !== this.name)
      return false;
    let end = reader;
    while (end.below) end = end.below;
    return end !== this;
  }

  share(ms: number): number {
    return this.lifetime && Math.min(1, ms / this.lifetime);
  }

  addTaskTime(ms: number): void {
    (this.#times ??= new Histogram()).add(ms);
  }

  /** `ms` is the part of the slots' time that was lost in the `passed` milliseconds up to now. */
  addThrottled(ms: number, cause: Throttle, passed: number): void {
    this.throttled += ms;
    if (cause === 'key') this.completedBeforeKeys ??= this.completed;
    if (typeof cause === 'string') this.throttledBy[cause] += ms;
    else {
      const time = now();
      this.throttledBy.gate += ms;
      this.waits.begin(cause, time - passed)(time);
    }
  }

  snapshot(name: string, parent: string | undefined): StageSnapshot {
    const { kind, role, subscriptions, taken, delivered, discarded, completed, failed, slots } = this;
    const times = this.#times;
    let running = 0;
    let length = 0;
    let pausedFor = 0;
    for (const { part } of this.live) {
      length += part.queued;
      if (role !== 'task') continue;
      running += runningIn(part);
      pausedFor = Math.max(pausedFor, pauseOf(part));
    }
    // A source is woken, reads and is blocked again with no rest in between.
    const blocked = this.share(Math.max(0, this.blocked - (role === 'source' ? this.onThread : 0)));
    const throttled = this.share(this.throttled);
    const working = Math.max(0, Math.min(this.share(this.busy), 1 - blocked - throttled));
    return {
      ...{ name, kind, role, parent, subscriptions, active: this.live.size },
      ...{ taken, delivered, discarded, completed, failed, running, slots },
      ...(this.timedOut > 0 && { timedOut: this.timedOut }),
      ...(pausedFor > 0 && { pausedFor }),
      queue: {
        length,
        capacity: this.capacity,
        min: this.queueMin < Infinity ? this.queueMin : 0,
        mean: this.lifetime && this.queueArea / this.lifetime,
        max: this.queueMax,
      },
      taskTime: times
        ? { mean: times.sum / times.count, p50: times.percentile(0.5), p99: times.percentile(0.99) }
        : { mean: 0, p50: 0, p99: 0 },
      time: this.lifetime,
      working,
      starved: Math.max(0, 1 - working - blocked - throttled),
      blocked,
      throttled,
    };
  }
}
