import { finished, type Writable } from 'node:stream';
import type { Observable } from 'rxjs';
import { isAbort } from '../../core/abort.js';
import { COMPLETED, type Ending } from '../../core/part.js';
import { Sink, type SinkOptions } from '../../sinks/sink.js';

/**
 * A sink whose demand is the room in a writable.
 *
 * The source's ending is held back until what was written has been flushed. Until then the signal
 * still aborts, and sources that wait for the sink's end go on waiting.
 */
export class WritableSink<T> extends Sink<T> {
  readonly #writable: Writable;
  /** Whether to end or destroy the writable, rather than leave it open. */
  readonly #owned: boolean;
  /** Writes that have not called back. */
  #unflushed = 0;
  /** How to end once they have. */
  #due: Ending | undefined;
  /** A write has failed, so an `error` event is on its way, and must find a listener. */
  #broken = false;
  /** The writable has finished, failed or closed. */
  #gone = false;
  #awaitingClose = false;
  #stopWatching: (() => void) | undefined;

  constructor(writable: Writable, owned: boolean, options: SinkOptions<T>) {
    super('toWritable', options, (value) => this.#write(value));
    this.#writable = writable;
    this.#owned = owned;
  }

  override start(source: Observable<T>): void {
    const writable = this.#writable;
    this.#stopWatching = finished(writable, { readable: false }, this.#onGone);
    writable.on('drain', this.#onDrain);
    this.endings.add(() => this.#leave());
    if (writable.writableNeedDrain || writable.writableEnded || writable.destroyed) this.hold();
    super.start(source, true);
  }

  override complete(): void {
    if (this.#due) return;
    // One that somebody else has ended is reported when it finishes, like any early close.
    if (this.#writable.writableEnded || this.#writable.destroyed) return;
    this.#due = COMPLETED;
    if (this.#owned) this.#writable.end();
    else this.#checkFlushed();
  }

  override error(error: unknown): void {
    if (isAbort(error)) return this.stop({ failed: true, error });
    this.#due ??= { failed: true, error };
    this.hold();
    this.#checkFlushed();
  }

  #write(value: T): void {
    this.#unflushed++;
    try {
      if (!this.#writable.write(value, this.#onWritten)) this.hold();
    } catch (error) {
      this.#unflushed--;
      this.error(error);
    }
  }

  readonly #onDrain = (): void => {
    if (!this.#due) this.ask();
  };

  readonly #onWritten = (error?: Error | null): void => {
    this.#unflushed--;
    if (error) this.#broken = true;
    this.#checkFlushed();
  };

  #checkFlushed(): void {
    if (this.#unflushed || this.#broken) return;
    const due = this.#due;
    if (this.outcome) this.#unwatch();
    else if (due && (due.failed || !this.#owned)) this.stop(due);
  }

  readonly #onGone = (error?: Error | null): void => {
    this.#gone = true;
    if (this.#awaitingClose) {
      this.#awaitingClose = false;
      this.release();
    }
    if (this.outcome) return this.#unwatch();
    if (this.#due && (this.#due.failed || !error)) return this.stop(this.#due);
    this.stop({ failed: true, error: error ?? endedEarly() });
  };

  /** The pipeline has stopped. An output that was cut short is destroyed, so it never looks whole. */
  #leave(): void {
    this.#writable.off('drain', this.#onDrain);
    if (this.#owned && !this.#gone) {
      this.#awaitingClose = true;
      this.pending++;
      this.#writable.destroy(this.outcome?.error as Error);
    } else if (this.#gone || !(this.#unflushed || this.#broken)) this.#unwatch();
  }

  #unwatch(): void {
    if (!this.#awaitingClose) this.#stopWatching?.();
  }
}

function endedEarly(): Error {
  const message = 'toWritable: the writable was ended by other code before the source had completed.';
  return Object.assign(new Error(message), { code: 'ERR_STREAM_PREMATURE_CLOSE' });
}
