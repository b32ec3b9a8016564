import type { Observer, Subscription } from 'rxjs';
import { isAbort } from './abort.js';
import type { Yielder } from './yielder.js';
import { ALWAYS_OPEN, type Demand, type Waiter } from './demand.js';
import { Inlet } from './inlet.js';
import { findLink } from './link.js';
import { Entry } from './list.js';
import type { DiscardReason, HoldOptions } from './options.js';
import type { Probe, Watched } from './probe.js';
import { Scope } from './scope.js';

export type Downstream<R> = Observer<R> & Subscription;

/** How a stream ends. A box, because any value, `undefined` too, may be an error. */
export interface Ending {
  readonly failed: boolean;
  readonly error?: unknown;
}

/** Values that are ready to leave a part. A `Ring` is one. */
export interface Outbox<R> {
  readonly length: number;
  shift(): R;
}

export const COMPLETED: Ending = { failed: false };

/**
 * One subscription to a source or stage that holds values of `T` and emits `R` on demand.
 *
 * Every event changes state and then calls {@link Part.pump}. Only `step`, which the pump never
 * enters twice at once, emits values. That keeps emissions serial and the stack flat, whatever
 * users' callbacks do. After any call that can run their code, check `closed` again.
 */
export abstract class Part<T, R> implements Watched {
  readonly name: string | undefined;
  readonly below: Demand;
  readonly scope: Scope;
  probe: Probe | undefined;
  closed = false;
  /** Set once no more input will come: the way to end after what is held has been delivered. */
  ending: Ending | undefined;
  /** The subscriber or, if that is only an inlet of ours, what it leads to. */
  protected readonly output: Observer<R>;
  protected pumping = false;
  /** Something happened that no step has seen. Closing counts. */
  protected pumpAgain = false;
  protected readonly yielder: Yielder;
  readonly #onDiscard: HoldOptions<T>['onDiscard'];
  protected readonly demandWaiter: Waiter = new Entry(() => this.pump());
  readonly #yieldWaiter: Waiter = new Entry(this.demandWaiter.item);
  /** With no sink below, the lowest part stands in for one when the pipeline is cut short. */
  #ownsScope: boolean;

  constructor(
    readonly kind: string,
    readonly subscriber: Downstream<R>,
    options: HoldOptions<T>,
  ) {
    const link = findLink(subscriber);
    if (link) link.paced = true;
    this.name = options.name;
    this.output = subscriber instanceof Inlet ? (subscriber as Inlet<R>).target : subscriber;
    this.below = link?.demand ?? ALWAYS_OPEN;
    this.scope = link?.scope ?? new Scope();
    this.yielder = this.scope.yielder;
    this.#onDiscard = options.onDiscard;
    this.#ownsScope = !link;
  }

  abstract get queued(): number;

  /** Does all that can be done now. */
  protected abstract step(): void;

  /** Runs after each pump, outside its guard: the place to wake the producers above. */
  protected afterPump(): void {}

  /** Stops all work and discards what is held. Called once, however the part ends. */
  protected abstract release(reason: DiscardReason): void;

  /** Call first, once constructed. The teardown is in place before any synchronous emission. */
  begin(watched = true): void {
    if (watched) this.scope.watcher?.watch(this);
    this.subscriber.add(() => this.#close('aborted'));
  }

  pump(): void {
    this.pumpAgain = true;
    if (this.pumping) return;
    this.pumping = true;
    while (this.pumpAgain && !this.closed) {
      this.pumpAgain = false;
      this.step();
    }
    this.pumping = false;
    if (!this.closed) this.afterPump();
    this.probe?.changed();
  }

  /**
   * Runs users' code while a value is in no queue, or the books are half done, so that no step can
   * end the stream or start anything meanwhile. The caller pumps afterwards.
   */
  protected withoutSteps<V>(action: () => V): V {
    const wasPumping = this.pumping;
    this.pumping = true;
    try {
      return action();
    } finally {
      this.pumping = wasPumping;
    }
  }

  /** Whether the demand below is open. If not, the pump runs again when it opens. */
  protected hasDemand(): boolean {
    if (this.below.open) return true;
    this.below.wait(this.demandWaiter);
    return false;
  }

  /** Whether to go on rather than yield. If not, the pump runs again after the event loop turns. */
  protected mayContinue(): boolean {
    if (!this.yielder.due()) return true;
    this.yielder.pause.wait(this.#yieldWaiter);
    return false;
  }

  /**
   * Emits from a queue for as long as demand is open, and tells whether that emptied it.
   * If not, the pump runs again when more can leave.
   */
  protected emitFrom(queue: Outbox<R>): boolean {
    while (queue.length && this.hasDemand() && this.mayContinue()) this.emit(queue.shift());
    return !queue.length;
  }

  /** The value must no longer be held: the consumer may unsubscribe from inside this call. */
  protected emit(value: R): void {
    this.probe?.delivered();
    this.output.next(value);
  }

  protected discard(values: Iterable<T>, reason: DiscardReason): void {
    for (const value of values) {
      this.probe?.discarded(reason);
      this.scope.discard(this.#onDiscard, value, reason);
    }
  }

  /** Ends now. Anything still held is discarded. */
  protected end({ failed, error }: Ending): void {
    if (this.closed) return;
    this.#ownsScope &&= failed;
    this.#close(failed && isAbort(error) ? 'aborted' : 'failed');
    try {
      if (failed) this.subscriber.error(error);
      else this.subscriber.complete();
    } catch (thrown) {
      // A teardown below threw. The caller may be a promise callback, which nobody awaits.
      this.scope.report(thrown);
    }
  }

  protected fail(error: unknown): void {
    this.end({ failed: true, error });
  }

  #close(reason: DiscardReason): void {
    if (this.closed) return;
    this.closed = this.pumpAgain = true;
    this.demandWaiter.leave();
    this.#yieldWaiter.leave();
    this.release(reason);
    this.probe?.closed();
    if (this.#ownsScope) this.scope.end();
  }
}
