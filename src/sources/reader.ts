import type { ObservableInput } from 'rxjs';
import { LazySignal } from '../core/abort.js';
import { Inlet, type Supplier } from '../core/inlet.js';
import type { DiscardReason } from '../core/options.js';
import { COMPLETED, Part } from '../core/part.js';
import { type Cancellation, type Cursor, type InputKind, openCursor } from './cursor.js';

/** Reads an input while demand is open, one read at a time. It serves `fromPull` and tasks alike. */
export class Reader<T> extends Part<T, T> implements Supplier<T> {
  /** 1 while a value is in hand: its read began while demand was open, and ended after it closed. */
  queued = 0;
  /** Whether a read is pending. */
  reading = false;
  /** Reads that go ahead without yielding. A short task must not make an unpaced source queue. */
  freeReads = 0;
  /** Whether its source has been subscribed before, as by `repeat` or `retry`. */
  repeated = false;
  #value: T | undefined;
  #kind: InputKind | undefined;
  #synchronous = false;
  /** Unset once the input has ended or been closed. */
  #cursor: Cursor<T> | undefined;
  #cancellation: Cancellation | undefined;
  /** A generator cannot be closed from inside its own `next`. */
  #inNext = false;
  /** No read will pass the loop's check, so a source that is repeated for ever would never yield. */
  #owesYield = false;
  /** Why no more is wanted. Whatever a read still brings is discarded for this reason. */
  #leaving: DiscardReason | undefined;

  /**
   * A `LazySignal` is aborted if the reader leaves before the input has ended, while a task's
   * context is left to its job. `abortable` says that whoever made the input was offered its signal.
   */
  read(input: ObservableInput<T>, kind: InputKind, cancellation: Cancellation, abortable = true): void {
    this.#kind = kind;
    this.#synchronous = kind === 'sync' || kind === 'array';
    if (this.#synchronous && this.subscriber instanceof Inlet) this.subscriber.supplier = this;
    this.#cancellation = cancellation;
    try {
      this.#cursor = openCursor(input, kind, cancellation, abortable);
    } catch (error) {
      this.#failed(error);
    }
    // A promise is at work whatever the demand, and its rejection must be handled from the start.
    if (kind === 'promise' && this.#cursor) this.#pull(this.#cursor);
    this.#owesYield = this.repeated && (kind === 'promise' || !this.#cursor);
    if (this.#leaving) this.#closeInput();
    this.pump();
  }

  /** Finishes: a value in hand is delivered, and a pending read is not awaited. */
  stop(): void {
    this.ending ??= COMPLETED;
    this.#leave('stopped');
    this.pump();
  }

  take(): IteratorResult<T> | undefined {
    const cursor = this.#cursor;
    // If others wait for the demand too, it may be their turn.
    if (cursor === undefined || this.queued !== 0 || !this.demandWaiter.alone || this.yielder.due()) return;
    this.pumping = true;
    const read = this.#next(cursor);
    this.pumping = false;
    if (read === undefined) super.pump();
    else this.probe?.delivered();
    return read;
  }

  /**
   * The commonest wake-up is that a stage has one free slot and a synchronous input fills it.
   * That one read is made here, and anything else falls through to a step.
   */
  override pump(): void {
    const cursor = this.#cursor;
    const { below } = this;
    if (this.#synchronous === false || this.pumping === true || this.queued !== 0 || cursor === undefined)
      return super.pump();
    if (below.open === true && !this.yielder.due()) {
      this.pumping = true;
      this.#pull(cursor);
      this.pumping = false;
      if (this.pumpAgain === false && this.ending === undefined && (below.open as boolean) === false) {
        below.wait(this.demandWaiter);
        return this.probe?.changed();
      }
    }
    super.pump();
  }

  protected step(): void {
    if (this.#owesYield && !this.reading && !this.#leaving) {
      if (!this.mayContinue()) return;
      this.#owesYield = false;
    }
    for (let cursor; ;) {
      if (this.queued) {
        if (!this.hasDemand()) return;
        this.emit(this.#takeValue());
      }
      if (this.ending) return this.end(this.ending);
      if (this.reading || !(cursor = this.#cursor) || !this.hasDemand()) return;
      if (this.freeReads > 0) this.freeReads--;
      else if (!this.mayContinue()) return;
      this.#pull(cursor);
    }
  }

  protected release(reason: DiscardReason): void {
    const held = this.queued ? [this.#takeValue()] : [];
    this.#leave(reason);
    this.discard(held, reason);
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
    const read = this.#next(cursor);
    if (read === undefined) return;
    if (this.below.open === false) return this.#hold(read.value as T);
    this.probe?.delivered();
    this.output.next(read.value as T);
  }

  /** Reads once, and returns the result if it is just one more value. It deals with all else. */
  #next(cursor: Cursor<T>): IteratorResult<T> | undefined {
    let result: IteratorResult<T>;
    let done;
    this.probe?.reads();
    this.#inNext = true;
    try {
      done = (result = cursor.next() as IteratorResult<T>).done;
    } catch (error) {
      this.#inNext = false;
      return void this.#failed(error);
    }
    this.#inNext = false;
    if (
      done !== false ||
      this.#synchronous === false ||
      this.#leaving !== undefined ||
      cursor.exhausted === true
    )
      return void this.#await(result);
    this.probe?.taken();
    return result;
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
    const { done } = result;
    if (done || this.#kind === 'promise' || (this.#kind === 'array' && this.#cursor?.exhausted)) {
      this.ending ??= COMPLETED;
      this.#inputEnded();
    }
    if (done) return;
    this.probe?.taken();
    if (this.#leaving) return this.discard([result.value], this.#leaving);
    this.#hold(result.value);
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
    const cursor = this.#cursor;
    if (!cursor) return;
    this.#cursor = undefined;
    if (this.#cancellation instanceof LazySignal) LazySignal.abort(this.#cancellation);
    try {
      const cleanup = cursor.return?.();
      if (cleanup && this.#kind !== 'sync') this.scope.track(cleanup);
    } catch {
      // The consumer has left. Like an aborted task's error, this one has nobody to go to.
    }
  }
}
