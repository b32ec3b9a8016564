import type { Observer, Subscription } from 'rxjs';
import { isAbort } from './abort.js';
import { now } from './clock.js';
import { bindToContext } from './context.js';
import { ALWAYS_OPEN, type Demand, type Waiter } from './demand.js';
import { isOverflow } from './errors.js';
import { Inlet } from './inlet.js';
import { findLink } from './link.js';
import { Entry } from './list.js';
import type { DiscardReason, HoldOptions } from './options.js';
import type { Description, Probe, Watched } from './probe.js';
import { Scope } from './scope.js';
import { ifStackAllows } from './stack.js';
import type { Yielder } from './yielder.js';

export type Downstream<R> = Observer<R> & Subscription;

/** How a stream ends. A box, because any value, `undefined` too, may be an error. */
export interface Ending {
  readonly failed: boolean;
  readonly error?: unknown;
}

/** Values that are ready to leave a part. A `Ring` is one. */
export interface Outbox<R> {
  hasNext(): boolean;
  shift(): R;
}

export const COMPLETED: Ending = { failed: false };

/** A part never yields in this many steps: eight values, and the read that finds the end. */
const FREE_STEPS = 9;
/** Up to this many steps it counts as short, and may overrun a yield by `OVERRUN` ms to finish. */
const SHORT_STEPS = 1000;
const OVERRUN = 5;

/** A pipeline has one yielder, and each part must come back in the context where it first waited. */
function waiterHere(callback: () => void): Waiter {
  return new Entry(bindToContext(callback));
}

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
  probe: Probe | undefined = undefined;
  closed = false;
  /** Set once no more input will come: the way to end after what is held has been delivered. */
  ending: Ending | undefined = undefined;
  protected readonly yielder: Yielder;
  protected readonly demandWaiter: Waiter = new Entry(() => this.wake());
  /**
   * The subscriber or, if that is only an inlet of ours, what it leads to. Short cuts call it
   * themselves: V8 cannot inline the call in {@link Part.emit}, which every kind of part shares.
   */
  protected readonly target: Observer<R>;
  readonly #onDiscard: HoldOptions<T>['onDiscard'];
  #description: Description | undefined;
  #pumping = false;
  #pumpAgain = false;
  #yieldWaiter: Waiter | undefined;
  #lastResortWaiter: Waiter | undefined;
  /** How often it has asked whether to yield. */
  #steps = 0;
  #overrunEndsAt: number | undefined;
  /** With no sink below, the lowest part stands in for one when the pipeline is cut short. */
  #ownsScope: boolean;
  #waitLimited = false;

  constructor(
    readonly kind: string,
    readonly subscriber: Downstream<R>,
    options: HoldOptions<T>,
  ) {
    const link = findLink(subscriber);
    this.name = options.name;
    this.target = subscriber instanceof Inlet ? (subscriber as Inlet<R>).target : subscriber;
    this.below = link?.demand ?? ALWAYS_OPEN;
    this.scope = link?.scope ?? new Scope();
    this.yielder = this.scope.yielder;
    this.#onDiscard = options.onDiscard;
    this.#ownsScope = !link;
  }

  abstract get queued(): number;

  get description(): Description {
    return (this.#description ??= this.describe());
  }

  /** Asked once, and only if a monitor is there. */
  protected describe(): Description {
    return { role: 'source', readsAhead: true };
  }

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
    this.#pumpAgain = true;
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#pumpAgain && !this.closed) {
      this.#pumpAgain = false;
      this.step();
    }
    this.#pumping = false;
    if (!this.closed) this.afterPump();
    this.probe?.changed();
    if (this.ending?.failed) this.#limitWait(this.ending);
  }

  /** Called when what it has waited for has come: the demand below, or the end of a yield. */
  protected wake(): void {
    this.pump();
  }

  /** Whether a step is running or steps are suspended, so that `pump` would only take note. */
  protected get busy(): boolean {
    return this.#pumping;
  }

  /** Whether something has happened that no step has seen. Closing counts. */
  get needsStep(): boolean {
    return this.#pumpAgain;
  }

  /**
   * For a short cut that does a step's work by itself, in a part that is not {@link Part.busy}.
   * It must call {@link Part.resumeSteps}, and then pump if the part {@link Part.needsStep}.
   */
  protected suspendSteps(): void {
    this.#pumping = true;
  }

  protected resumeSteps(): void {
    this.#pumping = false;
  }

  /**
   * Runs users' code while a value is in no queue, or the counts are half updated, so that no step
   * can end the stream or start anything meanwhile. The caller pumps afterwards.
   */
  withoutSteps<V>(action: () => V): V {
    const wasPumping = this.#pumping;
    this.#pumping = true;
    try {
      return action();
    } finally {
      this.#pumping = wasPumping;
    }
  }

  /** Whether the demand below is open. If not, the pump runs again when it opens. */
  protected hasDemand(): boolean {
    if (this.below.open === true) return true;
    this.below.wait(this.demandWaiter);
    return false;
  }

  /**
   * Whether a loop of the part's own may go on rather than yield. If not, the pump runs again after
   * the event loop turns.
   */
  protected mayContinue(): boolean {
    this.#steps++;
    return !this.yielder.due() || this.#isShort() || this.yieldNow();
  }

  /** Like `mayContinue`, for a short cut. It adds no waiter, so after `false` a step must follow. */
  protected mayTakeShortCut(): boolean {
    if (this.yielder.due()) return false;
    this.#steps++;
    return true;
  }

  /** Yields, however short the part has been. It returns `false`, as `mayContinue` would. */
  protected yieldNow(): false {
    this.#steps = SHORT_STEPS;
    this.yielder.pause.wait((this.#yieldWaiter ??= waiterHere(this.demandWaiter.item)));
    return false;
  }

  /** Like `mayContinue`, for a value that is only passing through. It yields as a last resort. */
  protected mayPass(): boolean {
    if (!this.yielder.overdue()) return true;
    this.yielder.lastResort.wait((this.#lastResortWaiter ??= waiterHere(this.demandWaiter.item)));
    return false;
  }

  /** Whether a value may follow another out of a queue. */
  protected mayEmitMore(): boolean {
    return this.mayContinue();
  }

  /**
   * Emits from a queue for as long as demand is open, and tells whether that emptied it.
   * If not, the pump runs again when more can leave.
   */
  protected emitFrom(queue: Outbox<R>): boolean {
    for (let first = true; queue.hasNext() && !this.closed; first = false) {
      if (!this.hasDemand() || !(first ? this.mayPass() : this.mayEmitMore())) return false;
      this.emit(queue.shift());
    }
    return !queue.hasNext();
  }

  /** The value must no longer be held: the consumer may unsubscribe from inside this call. */
  protected emit(value: R): void {
    this.probe?.delivered();
    this.target.next(value);
  }

  discard(values: Iterable<T>, reason: DiscardReason): void {
    for (const value of values) {
      this.probe?.discarded(reason);
      this.scope.discard(this.#onDiscard, value, reason);
    }
  }

  /** Ends, and discards anything still held. */
  protected end(ending: Ending): void {
    if (!this.#closeWith(ending)) return;
    const announce = (): void => this.#announce(ending);
    // `repeat` or `retry` may answer an ending by subscribing again, which makes a loop.
    const { yielder } = this;
    if (ending.failed && isAbort(ending.error)) announce();
    else if (yielder.overdue()) yielder.lastResort.wait(waiterHere(announce));
    else if (ifStackAllows(announce)) return;
    else if (yielder.due()) yielder.pause.wait(waiterHere(announce));
    else void Promise.resolve().then(announce);
  }

  /** Ends with an error that waits for nothing. */
  fail(error: unknown): void {
    const ending = { failed: true, error };
    if (this.#closeWith(ending)) this.#announce(ending);
  }

  /**
   * A short part is not what keeps the event loop busy, and pausing it could change results:
   * `withLatestFrom` and its like rely on an inner source that emits while it is being subscribed.
   */
  #isShort(): boolean {
    if (this.#steps <= FREE_STEPS) return true;
    return this.#steps < SHORT_STEPS && now() < (this.#overrunEndsAt ??= now() + OVERRUN);
  }

  /** Tells whether the part was still open. */
  #closeWith({ failed, error }: Ending): boolean {
    if (this.closed) return false;
    this.#ownsScope &&= failed;
    this.#close(failed && isAbort(error) ? 'aborted' : 'failed');
    return true;
  }

  #announce({ failed, error }: Ending): void {
    try {
      if (failed) this.subscriber.error(error);
      else this.subscriber.complete();
    } catch (thrown) {
      // A teardown below threw. The caller may be a promise callback, which nobody awaits.
      this.scope.report(thrown);
    }
  }

  /** An error waits behind the values held here, but an overflow waits for a stalled sink only so long. */
  #limitWait(ending: Ending): void {
    if (this.closed || this.#waitLimited || !isOverflow(ending.error)) return;
    this.#waitLimited = true;
    this.subscriber.add(this.scope.whenStalled(() => this.end(this.ending ?? ending)));
  }

  #close(reason: DiscardReason): void {
    if (this.closed) return;
    this.closed = this.#pumpAgain = true;
    this.demandWaiter.leave();
    this.#yieldWaiter?.leave();
    this.#lastResortWaiter?.leave();
    this.release(reason);
    this.probe?.closed();
    if (this.#ownsScope) this.scope.end();
  }
}
