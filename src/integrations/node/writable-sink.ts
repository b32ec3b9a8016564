import { finished, type Writable } from 'node:stream';
import type { Observable } from 'rxjs';
import { isAbort } from '../../core/abort.js';
import { COMPLETED, type Ending } from '../../core/part.js';
import { Sink, type SinkOptions } from '../../sinks/sink.js';
import { Writer } from './writer.js';

/**
 * A sink whose demand is the room in a writable.
 *
 * The source's ending is held back until what was written has been flushed. Until then the signal
 * still aborts, and sources that wait for the sink's end go on waiting.
 */
export class WritableSink<T> extends Sink<T> {
  readonly #writable: Writable;
  readonly #writer: Writer;
  /** Whether to end or destroy the writable, rather than leave it open. */
  readonly #owned: boolean;
  /** The source's ending, while it waits for the flush. */
  #due: Ending | undefined;
  /** The writable has finished, failed or closed. */
  #gone = false;
  #awaitingClose = false;
  #stopWatching: (() => void) | undefined;

  constructor(writable: Writable, owned: boolean, options: SinkOptions<T>) {
    super('toWritable', options, (value) => this.#write(value), 'stream');
    this.#writable = writable;
    this.#writer = new Writer(writable, () => this.#onProgress());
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
    // If other code has ended the writable, `#onGone` reports that when it finishes.
    if (this.#writable.writableEnded || this.#writable.destroyed) return;
    if (!this.#owned) return this.#stopAfterFlush(COMPLETED);
    this.#due = COMPLETED;
    this.#writable.end();
  }

  override error(error: unknown): void {
    const ending = { failed: true, error };
    if (isAbort(error)) return this.stop(ending);
    if (this.#due) return;
    this.#stopAfterFlush(ending);
    this.limitWait(ending);
  }

  #write(value: T): void {
    try {
      if (!this.#writer.write(value)) this.hold();
    } catch (error) {
      this.error(error);
    }
  }

  #stopAfterFlush(ending: Ending): void {
    if (this.outcome) return;
    this.#due = ending;
    this.hold();
    if (this.#writer.flushed) this.stop(ending);
    else this.#writer.startPolling();
  }

  readonly #onDrain = (): void => {
    this.#writer.drained();
    if (!this.#due) this.ask();
  };

  #onProgress(): void {
    const due = this.#due;
    this.stall.restart();
    if (!this.#writer.flushed) return;
    if (this.outcome) this.#unwatch();
    else if (due && (due.failed || !this.#owned)) this.stop(due);
  }

  readonly #onGone = (error?: Error | null): void => {
    this.#gone = true;
    this.#awaitingClose = false;
    this.endWork();
    if (this.outcome) return this.#unwatch();
    if (this.#due && (this.#due.failed || !error)) return this.stop(this.#due);
    this.stop({ failed: true, error: error ?? endedEarly() });
  };

  /** The pipeline has stopped. An output that was cut short is destroyed, so it never looks whole. */
  #leave(): void {
    this.#writer.stopPolling();
    this.#writable.removeListener('drain', this.#onDrain);
    if (this.#owned && !this.#gone) this.#destroy();
    // A write that is still under way may fail, and its `error` event must find a listener.
    else if (this.#gone || this.#writer.flushed) this.#unwatch();
  }

  /** As in `stream.pipeline`, an old stream that has no `destroy` is closed instead. */
  #destroy(): void {
    const writable = this.#writable as Partial<Writable> & { close?(): void };
    if (!writable.destroy) return writable.close?.();
    this.#awaitingClose = true;
    this.beginWork();
    writable.destroy(this.outcome?.error as Error);
  }

  #unwatch(): void {
    if (!this.#awaitingClose) this.#stopWatching?.();
  }
}

function endedEarly(): Error {
  const message = 'toWritable: the writable was ended by other code before the source had completed.';
  return Object.assign(new Error(message), { code: 'ERR_STREAM_PREMATURE_CLOSE' });
}
