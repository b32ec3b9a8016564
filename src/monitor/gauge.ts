import { now } from '../core/clock.js';
import type { DiscardReason } from '../core/options.js';
import type { Outcome, Probe, Watched } from '../core/probe.js';
import { limitsOf, narrowestGateOf, type Outlet, sinkQueueOf, slotsOf } from './inspect.js';
import type { Row } from './row.js';
import { Stopwatch } from './stopwatch.js';
import { Activity, readActivity } from './activity.js';
import type { CachedClock } from './cached-clock.js';

/** Tasks that end fewer milliseconds apart are so cheap that reading the clock would dominate. */
const RAPID = 0.02;

/**
 * The probe on one subscription to a stage. It adds the time between changes to the stage's row.
 *
 * Reading the clock is most of its cost. So it is read when a task starts or ends, and otherwise
 * only if a pump leaves the part in another state than before. While tasks end in rapid
 * succession, the clock is read only at their ends, and other events reuse that reading.
 */
export class Gauge implements Probe {
  activity = new Activity();
  /** When the activity last changed, or a task started or ended. */
  changedAt = NaN;
  readonly calls = new Stopwatch();
  /** Only for a consumer. */
  readonly sinkQueue: { readonly queued: number } | undefined;
  /** Swapped with `activity` on each change, so that no change allocates. */
  #spare = new Activity();
  /** The time up to which this part's activity has been added to the row. */
  #countedTo = NaN;
  /** Whether the clock has been read since the last call of `changed`. */
  #fresh = false;
  #lastEndAt = -Infinity;
  #hasDelivered = false;
  #closed = false;

  constructor(
    readonly part: Watched,
    readonly row: Row,
    readonly outlet: Outlet<Gauge> | undefined,
    readonly onClosed: (time: number) => void,
    readonly clock: CachedClock,
    time: number,
  ) {
    this.changedAt = this.#countedTo = time;
    this.sinkQueue = row.role === 'consumer' ? sinkQueueOf(part) : undefined;
    row.subscriptions++;
    row.live.add(this);
    row.span.enter(time);
    readActivity(part, this.activity);
  }

  reads(): void {
    if (this.calls.due()) this.calls.start(now());
  }

  taken(): void {
    this.row.taken++;
    if (this.activity.asking) this.row.progress++;
  }

  delivered(): void {
    if (this.calls.timing) this.endCall();
    this.#hasDelivered = true;
    this.row.delivered++;
    this.row.progress++;
  }

  discarded(reason: DiscardReason): void {
    this.row.discarded++;
    if (reason === 'overflow') this.row.overflowed++;
  }

  replaced(): void {
    this.row.replaced++;
  }

  taskStarted(): number {
    const timed = this.calls.due();
    const time = this.#tick(timed);
    // The task's function is called next. The part's next event comes after it returns, and stops the timing.
    if (timed) this.calls.start(time);
    return time;
  }

  taskEnded(startedAt: number, outcome: Outcome, timedOut = false): void {
    const time = this.#tick(true);
    const { row } = this;
    const gap = time - this.#lastEndAt;
    if (gap > 0 && gap < RAPID) this.clock.reuseForNow();
    this.#lastEndAt = time;
    if (outcome === 'aborted') return;
    if (timedOut) row.timedOut++;
    if (outcome === 'failed') row.failed++;
    else {
      row.completed++;
      row.progress++;
    }
    if (time >= startedAt) row.addTaskTime(time - startedAt);
  }

  changed(): void {
    if (this.#closed) return;
    if (this.calls.timing) this.endCall();
    const { row, activity: before } = this;
    const after = this.#spare;
    readActivity(this.part, after);
    if (!this.#fresh) {
      if (isSame(before, after)) return;
      this.#tick(false);
    }
    this.#fresh = false;
    this.activity = after;
    this.#spare = before;
    if (after.queued > row.queueMax) row.queueMax = after.queued;
  }

  closed(): void {
    const time = this.#tick(false);
    this.flush(time);
    this.#closed = true;
    this.row.live.delete(this);
    this.row.span.leave(time);
    this.onClosed(time);
  }

  endCall(): void {
    this.row.onThread += this.calls.stop();
  }

  /** Brings the row up to date. */
  flush(time: number): void {
    const { row, part } = this;
    this.#count(time);
    if (row.role !== 'task') return;
    row.slots = slotsOf(part);
    row.gate = narrowestGateOf(part);
    row.limits = limitsOf(part);
  }

  #tick(exact: boolean): number {
    if (this.calls.timing) this.endCall();
    const time = (this.changedAt = exact ? this.clock.exact() : this.clock.recent());
    this.#fresh = true;
    this.#count(time);
    return time;
  }

  #count(time: number): void {
    const ms = time - this.#countedTo;
    if (!(ms > 0)) return;
    const { row, activity } = this;
    const { queued, throttle } = activity;
    this.#countedTo = time;
    row.lifetime += ms;
    row.working += ms * activity.working;
    row.blocked += ms * activity.blocked;
    row.queueArea += ms * queued;
    if (activity.asking) row.asking += ms;
    if (throttle) row.addThrottled(ms * activity.throttled, throttle, ms);
    if (queued < row.queueMin && this.#hasDelivered && !activity.ending) row.queueMin = queued;
  }
}

function isSame(a: Activity, b: Activity): boolean {
  return (
    a.working === b.working &&
    a.blocked === b.blocked &&
    a.queued === b.queued &&
    a.asking === b.asking &&
    a.throttled === b.throttled &&
    a.throttle === b.throttle &&
    a.ending === b.ending
  );
}

/** One probe that serves two monitors. They read the same clock, so either's time will do. */
export function bothProbes(a: Probe, b: Probe): Probe {
  return {
    reads: () => (a.reads(), b.reads()),
    taken: () => (a.taken(), b.taken()),
    delivered: () => (a.delivered(), b.delivered()),
    discarded: (reason) => (a.discarded(reason), b.discarded(reason)),
    replaced: () => (a.replaced(), b.replaced()),
    taskStarted: () => (a.taskStarted(), b.taskStarted()),
    taskEnded: (...end) => (a.taskEnded(...end), b.taskEnded(...end)),
    changed: () => (a.changed(), b.changed()),
    closed: () => (a.closed(), b.closed()),
  };
}
