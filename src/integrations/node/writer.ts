import { Writable } from 'node:stream';
import { noop } from '../../core/abort.js';
import { startTimer } from '../../core/clock.js';

/** The pause between two looks at the buffer doubles up to this many milliseconds. */
const LONGEST_PAUSE = 64;

/**
 * Writes to a writable, and knows when all that it wrote has left the writable's buffer.
 *
 * The callbacks of `write` tell that exactly. But `stream.pipeline` passes none, so wrappers such as
 * Express's `compression` drop them. No event tells of an empty buffer, so for those it is polled.
 */
export class Writer {
  /** Writes that have not called back. */
  #unconfirmed = 0;
  /** A write has failed, so an `error` event is on its way. */
  #failed = false;
  /** The last write asked for a pause, and `drain` has not come yet. */
  #full = false;
  #seenEmpty = false;
  #cancelPoll = noop;

  /** `onProgress` is called when something has left the buffer. */
  constructor(
    readonly writable: Writable,
    readonly onProgress: () => void,
  ) {}

  get flushed(): boolean {
    return !this.#failed && (!this.#unconfirmed || this.#seenEmpty);
  }

  /** Tells whether there is room for more. As in `pipe`, only `false` from the writable means no. */
  write(value: unknown): boolean {
    this.#unconfirmed++;
    try {
      this.#full = this.writable.write(value, this.#onWritten) === false;
    } catch (error) {
      this.#unconfirmed--;
      throw error;
    }
    return !this.#full;
  }

  drained(): void {
    this.#full = false;
  }

  /** Call after the last write. The first look waits too, so that a callback or an error comes first. */
  startPolling(pause = 1): void {
    // Node's own `write` always calls back, and a needless timer would keep the process alive.
    if (this.writable.write === Writable.prototype.write) return;
    const before = this.writable.writableLength;
    this.#cancelPoll();
    this.#cancelPoll = startTimer(pause, () => {
      const { writableLength, destroyed } = this.writable;
      // A destroyed stream has lost its buffer, and will report that by an event.
      if (destroyed) return;
      this.#seenEmpty = !writableLength && !this.#full;
      if (!this.#seenEmpty) this.startPolling(Math.min(pause * 2, LONGEST_PAUSE));
      if (this.#seenEmpty || writableLength < before) this.onProgress();
    });
  }

  stopPolling(): void {
    this.#cancelPoll();
  }

  readonly #onWritten = (error?: Error | null): void => {
    this.#unconfirmed--;
    if (error) this.#failed = true;
    this.onProgress();
  };
}
