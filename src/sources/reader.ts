import type { ObservableInput } from 'rxjs';
import { Inlet, isNothing, NOTHING, type Receiver, type Supplier, type Taken } from '../core/inlet.js';
import type { DiscardReason } from '../core/options.js';
import { COMPLETED, Part } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { type Cancellation, type Cursor, type InputKind, openCursor } from './cursor.js';

/** Reads an input while demand is open, one read at a time. It serves `fromPull` and tasks alike. */
export class Reader<T> extends Part<T, T> implements Supplier<T> {
  /** 1 while a value is in hand: its read began while demand was open, and ended after it closed. */
  queued = 0;
  /** Whether a read is pending. */
  reading = false;
  /** Whether its source has been subscribed before, as by `repeat` or `retry`. */
  repeated = false;
  /** Called if the reader leaves before its input has ended, just before the input is closed. */
  onCutShort: (() => void) | undefined = undefined;
  #value: T | undefined;
  #kind: InputKind | undefined;
  #synchronous = false;
  /** Unset once the input has ended or been closed. */
  #cursor: Cursor<T> | undefined;
  /** A generator cannot be closed from inside its own `next`. */
  #inNext = false;
  /** A promise is read outside the loop that yields, so one that is repeated must yield here. */
  #owesYield = false;
  /** Why no more is wanted. Whatever a read still brings is discarded for this reason. */
  #leaving: DiscardReason | undefined;

  /** `abortable` says that whoever made the input was offered the signal of `cancellation`. */
  read(input: ObservableInput<T>, kind: InputKind, cancellation: Cancellation, abortable = true): void {
    this.#kind = kind;
    this.#synchronous = kind === 'sync' || kind === 'array';
    if (this.#synchronous && this.subscriber instanceof Inlet) this.subscriber.supplier = this;
    try {
      this.#cursor = openCursor(input, kind, cancellation, abortable);
    } catch (error) {
      this.#failed(error);
    }
    // A promise is at work whatever the demand, and its rejection must be handled from the start.
    if (kind === 'promise' && this.#cursor) this.#pull(this.#cursor);
    this.#owesYield = this.repeated && kind === 'promise';
    if (this.#leaving) this.#closeInput();
    this.pump();
  }

  /** Finishes: a value in hand is delivered, and a pending read is not awaited. */
  stop(): void {
    this.ending ??= COMPLETED;
    this.#leave('stopped');
    this.pump();
  }

  take(): Taken<T> {
    const cursor = this.#cursor;
    if (cursor === undefined || this.busy === true || this.queued !== 0) return NOTHING;
    // If others wait for the demand too, it may be their turn.
    if (!this.demandWaiter.alone || !this.mayTakeShortCut()) return NOTHING;
    this.suspendSteps();
    const value = this.#next(cursor);
    this.resumeSteps();
    const consumer: Receiver<T> = this.target;
    if (isNothing(value) || (consumer.needsStep === true && !consumer.takesResults)) return this.#keep(value);
    this.probe?.delivered();
    return value;
  }

  /**
   * The commonest wake-up is that a stage has one free slot and a synchronous input fills it.
   * That one read is made here, and anything else falls through to a step.
   */
  override pump(): void {
    const cursor = this.#cursor;
    const { below } = this;
    if (this.#synchronous === false || this.busy === true || this.queued !== 0 || cursor === undefined)
      return super.pump();
    if (below.open === true && this.mayTakeShortCut()) {
      this.suspendSteps();
      this.#pull(cursor);
      this.resumeSteps();
      const settled = this.needsStep === false && this.ending === undefined && this.queued === 0;
      if (settled && (below.open as boolean) === false) {
        below.wait(this.demandWaiter);
        return this.probe?.changed();
      }
    }
    super.pump();
  }

  protected override describe(): Description {
    return { role: 'source' };
  }

  protected step(): void {
    if (this.#owesYield && !this.reading && !this.#leaving) {
      if (this.yielder.due()) return void this.yieldNow();
      this.#owesYield = false;
    }
    for (let cursor; ;) {
      if (this.queued) {
        if (!this.hasDemand()) return;
        this.emit(this.#takeValue());
        // Only now, because the consumer may have added to the array, as it can under `from`.
        if (this.#arrayIsExhausted()) this.#completed();
      }
      if (this.ending) return this.end(this.ending);
      if (this.reading || !(cursor = this.#cursor) || !this.hasDemand()) return;
      if (!this.mayContinue()) return;
      this.#pull(cursor);
    }
  }

  protected release(reason: DiscardReason): void {
    const held = this.queued ? [this.#takeValue()] : [];
    this.#leave(reason);
    this.discard(held, reason);
  }

  /**
   * Ends a `take` that gives nothing. The read may have used up the consumer's room, and then its value
   * stays in hand, as an array's last does, until the consumer opens its demand.
   */
  #keep(value: Taken<T>): typeof NOTHING {
    if (!isNothing(value)) this.#hold(value);
    else if (this.queued === 0) super.pump();
    return NOTHING;
  }

  #hold(value: T): void {
    this.#value = value;
    this.queued = 1;
  }

  #takeValue(): T {
    const value = this.#value as T;
    this.#value = undefined;
    this.queued = 0;
    return value;
  }

  #pull(cursor: Cursor<T>): void {
    const value = this.#next(cursor);
    if (isNothing(value)) return;
    if (this.below.open === false) return this.#hold(value);
    this.probe?.delivered();
    this.target.next(value);
  }

  /** Reads once, and returns the value if it is just one more. It deals with all else. */
  #next(cursor: Cursor<T>): Taken<T> {
    this.probe?.reads();
    this.#inNext = true;
    try {
      let result = cursor.next() as IteratorResult<T>;
      this.#inNext = false;
      if (this.#synchronous === true && cursor.exhausted !== true && result.done === false) {
        const { value } = result;
        // Only now, because `done` and `value` may be getters, which can unsubscribe too.
        if (this.#leaving === undefined) {
          this.probe?.taken();
          return value;
        }
        result = { value };
      }
      this.#await(result);
    } catch (error) {
      this.#inNext = false;
      this.#failed(error);
    }
    return NOTHING;
  }

  #await(result: IteratorResult<T>): void {
    if (this.#synchronous) this.#receive(result);
    else {
      this.reading = true;
      Promise.resolve(result).then(this.#onRead, this.#onReadError);
    }
    if (this.#leaving) this.#closeInput();
  }

  readonly #onRead = (result: IteratorResult<T>): void => {
    this.reading = false;
    try {
      this.#receive(result);
    } catch (error) {
      this.#failed(error);
    }
    this.pump();
  };

  readonly #onReadError = (error: unknown): void => {
    this.reading = false;
    this.#failed(error);
    this.pump();
  };

  #receive(result: IteratorResult<T>): void {
    if (result.done) return this.#completed();
    const { value } = result;
    if (this.#kind === 'promise') this.#completed();
    this.probe?.taken();
    if (this.#leaving) return this.discard([value], this.#leaving);
    this.#hold(value);
  }

  #arrayIsExhausted(): boolean {
    return this.#kind === 'array' && this.#cursor?.exhausted === true;
  }

  #completed(): void {
    this.ending ??= COMPLETED;
    this.#inputEnded();
  }

  #failed(error: unknown): void {
    this.ending ??= { failed: true, error };
    this.#inputEnded();
  }

  #inputEnded(): void {
    if (this.#kind === 'stream') this.#cursor?.ended?.();
    this.#cursor = undefined;
  }

  #leave(reason: DiscardReason): void {
    this.#leaving ??= reason;
    if (!this.#inNext) this.#closeInput();
  }

  #closeInput(): void {
    if (this.#arrayIsExhausted()) this.#inputEnded();
    const cursor = this.#cursor;
    if (!cursor) return;
    this.#cursor = undefined;
    this.onCutShort?.();
    try {
      const cleanup = cursor.return?.();
      if (cleanup && this.#kind !== 'sync') this.scope.track(cleanup);
    } catch {
      // The consumer has left. Like an aborted task's error, this one has nobody to go to.
    }
  }
}
