import { type MonoTypeOperatorFunction, Observable, type Observer, type Subscription } from 'rxjs';
import { now } from '../core/clock.js';
import { ALWAYS_OPEN, type Demand, type Waiter } from '../core/demand.js';
import { Inlet } from '../core/inlet.js';
import { type Destination, findLink } from '../core/link.js';
import { Entry } from '../core/list.js';
import type { Downstream } from '../core/part.js';
import type { Description, Probe, Watched, Watcher } from '../core/probe.js';
import { Scope } from '../core/scope.js';
import type { Gate } from '../limits/gate.js';
import type { Gauge } from './gauge.js';
import { feedsSink, outletBelow } from './inspect.js';
import { type Monitor, trackerOf } from './monitor.js';
import type { Tracker } from './tracker.js';

/** Reports what is above a tap to its monitor, and to the one further down if there is one. */
class TapWatcher implements Watcher {
  constructor(
    readonly tracker: Tracker,
    readonly outer: Watcher | undefined,
  ) {}

  watch(part: Watched): void {
    this.tracker.watch(part);
    this.outer?.watch(part);
  }

  /** The wait counts for the stage in whose task it is. */
  watchWait(subscriber: Subscription, gate: Gate): () => void {
    const outlet = outletBelow(subscriber, (part) => this.tracker.gauges.get(part));
    const stage = outlet?.task ? outlet.to.row : outlet?.to.row.parent;
    const end = stage?.waits.begin(gate, now());
    const endOuter = this.outer?.watchWait?.(subscriber, gate);
    return () => {
      end?.(now());
      endOuter?.();
    };
  }
}

/** Passes everything through, and stands for all that is below it: the consumer. */
class Tap<T> implements Observer<T>, Watched {
  readonly kind = 'monitored';
  readonly name = undefined;
  readonly description: Description = { role: 'consumer' };
  readonly queued = 0;
  readonly below: Demand;
  readonly demand: Demand;
  readonly scope: Scope;
  probe: Probe | undefined = undefined;
  readonly #gauge: Gauge;
  readonly #waiter: Waiter = new Entry(() => this.#woken());
  #completed = false;
  /** Its source has completed, and the sink has yet to finish with the last values. */
  #lingering = false;
  #closed = false;

  constructor(
    readonly subscriber: Downstream<T>,
    tracker: Tracker,
  ) {
    const link = findLink(subscriber);
    this.demand = this.below = link?.demand ?? ALWAYS_OPEN;
    this.scope = new Scope(link?.scope);
    this.scope.watcher = new TapWatcher(tracker, link?.scope.watcher);
    this.#gauge = tracker.watch(this);
  }

  connect(source: Observable<T>): void {
    const inlet = new Inlet(this, this.demand, this.scope);
    this.#noteDemand();
    this.subscriber.add(() => {
      inlet.close();
      this.#lingering = this.#completed && !this.below.open && feedsSink(this);
      if (this.#lingering) this.scope.endings.add(this.#close);
      else this.#close();
      // With no sink below, it stands in for one when the pipeline is cut short, as a stage does.
      if (!this.scope.parent && !this.#completed) this.scope.end();
    });
    inlet.listen(source);
  }

  whereTo(): Destination {
    return { part: this, subscriber: this.subscriber };
  }

  next(value: T): void {
    const gauge = this.#gauge;
    gauge.taken();
    if (gauge.calls.due()) gauge.calls.start(now());
    this.subscriber.next(value);
    if (gauge.calls.timing || !gauge.activity.asking || !this.below.open) this.#noteDemand();
  }

  error(error: unknown): void {
    this.subscriber.error(error);
  }

  complete(): void {
    this.#completed = true;
    this.subscriber.complete();
  }

  /** Waits like a producer to learn when the consumer is free again, but never emits on waking. */
  #noteDemand(): void {
    this.#gauge.changed();
    if (!this.below.open && !this.#closed) this.below.wait(this.#waiter);
  }

  /** Another producer may be woken next and close the demand unseen. */
  #woken(): void {
    this.#gauge.row.progress++;
    this.#gauge.changed();
    void Promise.resolve().then(this.#lookAgain);
  }

  readonly #lookAgain = (): void => {
    if (this.#lingering && this.below.open) this.#close();
    else this.#noteDemand();
  };

  readonly #close = (): void => {
    if (this.#closed) return;
    this.#closed = true;
    this.scope.endings.delete(this.#close);
    this.#waiter.leave();
    this.#gauge.closed();
  };
}

/**
 * Reports every stage above it to a {@link Monitor}, those inside tasks too. Put it last in the pipe.
 *
 * @remarks
 * It changes no value, timing or demand. All that is below it counts as the consumer. A pipeline
 * that feeds a channel is not above the channel's readers: give it its own, with the same monitor.
 *
 * - Order: kept.
 * - Holds: nothing.
 * - On error: passes it on.
 * - On cancel: the monitor keeps the figures, and lets go of the stages and their values.
 *
 * @example
 * ```ts
 * import { drain, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
 *
 * const monitor = new Monitor();
 * const double = mergeBounded(2, async (n: number) => n * 2, { name: 'double' });
 * await drain(fromPull([1, 2, 3]).pipe(double, monitored(monitor)));
 * console.log(monitor.snapshot().stages.map((stage) => stage.name)); // [ 'fromPull', 'double', 'drain' ]
 * ```
 *
 * @public
 */
export function monitored<T>(monitor: Monitor): MonoTypeOperatorFunction<T> {
  const tracker = trackerOf('monitored', monitor);
  return (source) => new Observable((subscriber) => new Tap(subscriber, tracker).connect(source));
}
