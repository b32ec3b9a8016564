import { Observable, type Observer } from 'rxjs';
import { checkObject, checkType } from '../core/check.js';
import { checkHoldOptions, QUEUE_OPTIONS, type DiscardReason, type QueueOptions } from '../core/options.js';
import type { Description } from '../core/probe.js';
import { QueueStage } from '../core/queue-stage.js';
import { kindOf } from './cursor.js';

/**
 * The controls of a push source, for {@link fromPausable}.
 *
 * @public
 */
export interface Pausable {
  /** Send nothing for now. Calls alternate with `resume`, and the source starts unpaused. */
  pause(): void;
  /** Go on sending. */
  resume(): void;
  /** Release everything. Called once, however the stream ends. The sinks wait for a promise. */
  stop(): unknown;
}

class PausableSource<T> extends QueueStage<T> {
  /** Unset while the source is being set up, and once it has been stopped. */
  #controls: Pausable | undefined;
  #paused = false;
  #overflowed = false;

  start(setUp: (observer: Observer<T>) => Pausable): void {
    const { inlet } = this;
    this.begin();
    try {
      const controls = setUp({
        // A source that is slow to stop still loses nothing.
        next: (value) => (inlet.closed ? this.discard([value], this.#lateReason()) : this.next(value)),
        error: (error) => inlet.error(error),
        complete: () => inlet.complete(),
      });
      checkObject('fromPausable', "the function's result", controls);
      for (const name of ['pause', 'resume', 'stop'] as const) {
        checkType('fromPausable', name, (controls as unknown as Record<string, unknown>)[name], 'function');
      }
      this.#controls = controls;
      inlet.add(() => {
        this.#controls = undefined;
        const cleanup = controls.stop();
        if (kindOf(cleanup) === 'promise') this.scope.track(cleanup);
      });
    } catch (error) {
      inlet.error(error);
    }
    this.pump();
  }

  override next(value: T): void {
    super.next(value);
    // The queue's short cut does not pump, and the value may have closed the demand.
    if (!this.#paused) this.pump();
  }

  protected override describe(): Description {
    return { role: 'source' };
  }

  /** Outside the pump's guard, because `resume` may emit in a loop until it is paused again. */
  protected override afterPump(): void {
    const controls = this.#controls;
    if (!controls) return;
    const pause = !(this.queue.length === 0 && this.hasDemand() && this.mayContinue());
    if (pause === this.#paused) return;
    this.#paused = pause;
    try {
      if (pause) controls.pause();
      else controls.resume();
    } catch (error) {
      this.inlet.error(error);
    }
  }

  protected override overflow(): void {
    this.#overflowed = true;
    super.overflow();
  }

  #lateReason(): DiscardReason {
    return this.#overflowed || this.ending?.failed ? 'failed' : this.ending ? 'stopped' : 'aborted';
  }
}

/**
 * Makes a paced source of a push source that can be paused, such as a socket or a cursor's events.
 *
 * @remarks
 * `setUp` is called for each subscription. Values that arrive after `pause` are queued.
 *
 * - Order: kept.
 * - Holds: what the source sends after `pause`, up to `maxQueued`.
 * - On error: delivers what is queued, then the error.
 * - On cancel: calls `stop`. Queued and late values go to `onDiscard`.
 *
 * @example
 * ```ts
 * import { Readable } from 'node:stream';
 * import { collect, fromPausable } from 'rx-sluice';
 *
 * const rows = fromPausable<string>((observer) => {
 *   const feed = Readable.from(['a', 'b'])
 *     .on('data', observer.next)
 *     .on('error', observer.error)
 *     .on('end', observer.complete);
 *   return { pause: () => feed.pause(), resume: () => feed.resume(), stop: () => feed.destroy() };
 * });
 * console.log(await collect(rows)); // [ 'a', 'b' ]
 * ```
 *
 * @public
 */
export function fromPausable<T>(
  setUp: (observer: Observer<T>) => Pausable,
  options: QueueOptions<T> = {},
): Observable<T> {
  checkType('fromPausable', 'setUp', setUp, 'function');
  checkHoldOptions('fromPausable', options, QUEUE_OPTIONS);
  return new Observable((subscriber) => new PausableSource('fromPausable', subscriber, options).start(setUp));
}
