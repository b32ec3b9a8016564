import { Observable, type Observer } from 'rxjs';
import { deliverAbort, isAbort, onAbort } from '../core/abort.js';
import { checkAmount, checkObservable, checkSignal } from '../core/check.js';
import { startTimer } from '../core/clock.js';
import { DemandSignal } from '../core/demand.js';
import { isOverflow } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import type { Destination } from '../core/link.js';
import { checkHoldOptions, QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { COMPLETED, type Ending } from '../core/part.js';
import type { WatchedSink } from '../core/probe.js';
import { Scope } from '../core/scope.js';
import { SinkQueue } from './sink-queue.js';
import { StallTimer } from './stall-timer.js';

/**
 * The options of the sinks. `maxQueued` and `onDiscard` apply to values that an unpaced source
 * sends while the sink is busy.
 *
 * @public
 */
export interface SinkOptions<T = unknown> extends QueueOptions<T> {
  /** Aborts the pipeline, and the sink fails with its reason. If it has aborted, nothing starts. */
  readonly signal?: AbortSignal | undefined;
  /**
   * How long to wait for aborted tasks and cleanups that do not settle, and how long a
   * `BufferOverflowError` waits for a consumer that makes no progress. The default is 5,000 ms.
   */
  readonly grace?: number | undefined;
}

const GRACE = 5000;

/** `more` are the names of the sink's own options. */
export function checkSink<O extends SinkOptions<never>>(
  where: string,
  source: unknown,
  options: O,
  ...more: (keyof O & string)[]
): void {
  checkObservable(where, 'source', source);
  checkHoldOptions(where, options, [...QUEUE_OPTIONS, 'signal', 'grace', ...more]);
  checkSignal(where, 'signal', options.signal);
  if (options.grace !== undefined) checkAmount(where, 'grace', options.grace, true);
}

/**
 * The end of a pipeline, and its root scope. The consumer sets its demand with `ask` and `hold`.
 *
 * The source's ending takes effect only while the demand is open, which is when the consumer has
 * finished with the last value. An abort does not wait for that, and an overflow waits only until
 * the consumer has been stalled for the grace.
 */
export class Sink<T> extends Scope implements Observer<T>, WatchedSink {
  readonly name: string | undefined;
  /** Resolves, and never rejects, when the pipeline has stopped and its cleanups have settled. */
  readonly done: Promise<Ending>;
  /** Set when the pipeline is told to stop. */
  outcome: Ending | undefined = undefined;
  readonly stall: StallTimer;
  readonly #ownDemand = new DemandSignal(true);
  readonly #inlet: Inlet<T> = new Inlet(this, this.#ownDemand, this);
  #sourceEnding: Ending | undefined;
  #resolve!: (ending: Ending) => void;
  #settled = false;
  #working = false;

  /** `next` gets a value only while the demand is open. It must not throw. */
  constructor(
    readonly kind: string,
    readonly options: SinkOptions<T>,
    readonly next: (value: T) => void,
    readonly waitsFor: WatchedSink['waitsFor'] = undefined,
  ) {
    super();
    this.name = options.name;
    this.stall = new StallTimer(options.grace ?? GRACE);
    this.done = new Promise((resolve) => (this.#resolve = resolve));
  }

  override get sink(): WatchedSink {
    return this;
  }

  whereTo(): Destination {
    return { isSink: true, isAtWork: () => true };
  }

  /**
   * A consumer that may `hold` needs a queue, in case its source is unpaced. One that never holds, or whose
   * `source` ends in a `SinkQueue` already, passes `false` for `addsQueue`.
   */
  start(source: Observable<T>, addsQueue: boolean): void {
    const { signal } = this.options;
    this.yielder.enable();
    const abort = (): void => this.stop({ failed: true, error: signal?.reason });
    this.endings.add(onAbort(signal, () => deliverAbort(signal?.reason, abort)));
    this.#inlet.listen(
      addsQueue
        ? new Observable((subscriber) => new SinkQueue(this.kind, subscriber, this.options).connect(source))
        : source,
    );
  }

  ask(): void {
    this.stall.set(false);
    if (this.#sourceEnding) this.stop(this.#sourceEnding);
    else if (!this.outcome) this.#ownDemand.set(true);
  }

  /** Whether `ask` is still waking the producers, which then must not be entered a second time. */
  get asking(): boolean {
    return this.#ownDemand.waking;
  }

  hold(): void {
    this.#ownDemand.open = false;
    this.stall.set(!this.outcome);
  }

  /** The consumer has begun work that `done` must wait for. It has one piece of work at a time. */
  beginWork(): void {
    this.#working = true;
    this.pending++;
  }

  /** A second call does nothing. */
  endWork(): void {
    if (!this.#working) return;
    this.#working = false;
    this.release();
  }

  error(error: unknown): void {
    this.#sourceEnding = { failed: true, error };
    if (this.#ownDemand.open || isAbort(error)) this.stop(this.#sourceEnding);
    else this.limitWait(this.#sourceEnding);
  }

  complete(): void {
    this.#sourceEnding = COMPLETED;
    if (this.#ownDemand.open) this.stop(COMPLETED);
  }

  override whenStalled(callback: () => void): () => void {
    return this.stall.add(callback);
  }

  override report(error: unknown): void {
    if (this.#settled) super.report(error);
    else this.stop({ failed: true, error });
  }

  /** The first error stands, and replaces a completion that has not been announced. */
  stop(ending: Ending): void {
    const { outcome } = this;
    if (!outcome?.failed) this.outcome = ending;
    if (outcome) return;
    const gaveUp = this.stall.expired && isOverflow(ending.error);
    this.hold();
    this.#inlet.close();
    this.end();
    // A microtask later, whatever was still on the stack has tracked its cleanup too.
    void Promise.resolve().then(() => {
      // The consumer has had its grace already. Aborted tasks have not, and are still waited for.
      if (gaveUp) this.endWork();
      const settle = (): void => {
        cancelGrace?.();
        this.#settled = true;
        this.#resolve(this.outcome as Ending);
      };
      const cancelGrace = this.pending ? startTimer(this.stall.grace, settle) : undefined;
      this.whenIdle(settle);
    });
  }

  /** For an ending that waits for the consumer: if it is an overflow, it waits out one stall at most. */
  protected limitWait(ending: Ending): void {
    if (isOverflow(ending.error)) this.stall.add(() => this.stop(ending));
  }
}

export function throwIfFailed({ failed, error }: Ending): void {
  if (failed) throw error;
}
