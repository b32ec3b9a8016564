import { isAbort } from './abort.js';
import type { DiscardReason } from './options.js';
import { Ring } from './ring.js';
import { Stage } from './stage.js';

/**
 * A stage that asks a user's callback about each value, such as its weight or key, before storing it.
 * Whatever the source sends from inside that callback waits behind the value in hand.
 */
export abstract class ExaminingStage<T, R> extends Stage<T, R> {
  /** Set once the stage takes no more: why a value that is still in hand is discarded. */
  protected refusing: DiscardReason | undefined = undefined;
  #examining = false;
  readonly #behind = new Ring<T>();
  #endBehind: (() => void) | undefined;

  next(value: T): void {
    if (this.#examining || this.#behind.length) return this.#behind.push(value);
    this.accept(value);
    if (this.#behind.length || this.#endBehind) this.#catchUp();
  }

  override error(error: unknown): void {
    if (isAbort(error)) super.error(error);
    else this.#inTurn(() => super.error(error));
  }

  override complete(): void {
    this.#inTurn(() => super.complete());
  }

  /** Examines and stores one value. */
  protected abstract accept(value: T): void;

  /** Runs a callback on a value that is not yet stored. */
  protected examine<V>(callback: (value: T) => V, value: T): V {
    const { ownDemand } = this;
    const wasOpen = ownDemand.open;
    ownDemand.open = false;
    this.#examining = true;
    try {
      return this.withoutSteps(() => callback(value));
    } finally {
      this.#examining = false;
      ownDemand.open = wasOpen && !this.inlet.closed && !this.#behind.length;
      // A producer that found the demand closed meanwhile is woken by the caller's next pump.
      if (ownDemand.waiters.first) this.withoutSteps(() => this.pump());
    }
  }

  /** A callback has failed on `value`. Its error queues behind the data, as a source's would. */
  protected failOn(value: T, error: unknown): void {
    this.refusing ??= 'failed';
    this.withoutSteps(() => {
      this.disconnect();
      this.discard([value, ...this.#behind.takeAll()], 'failed');
    });
    super.error(error);
  }

  protected override afterPump(): void {
    if (!this.#behind.length) super.afterPump();
  }

  protected release(reason: DiscardReason): void {
    this.refusing = reason;
    this.disconnect();
  }

  #inTurn(end: () => void): void {
    if (this.#examining || this.#behind.length) this.#endBehind = end;
    else end();
  }

  #catchUp(): void {
    const behind = this.#behind;
    while (behind.length && !this.refusing) this.accept(behind.shift());
    if (this.refusing) this.discard(behind.takeAll(), this.refusing);
    const end = this.#endBehind;
    this.#endBehind = undefined;
    if (end) end();
    else this.pump();
  }
}
