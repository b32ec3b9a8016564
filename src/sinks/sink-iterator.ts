import { Observable } from 'rxjs';
import { isNothing, NOTHING } from '../core/inlet.js';
import { COMPLETED, type Ending } from '../core/part.js';
import { Ring } from '../core/ring.js';
import { traceWait } from '../core/waits.js';
import { IteratorQueue } from './iterator-queue.js';
import { Sink, type SinkOptions, throwIfFailed } from './sink.js';

type Read<T> = (result: IteratorResult<T, undefined> | Promise<IteratorResult<T, undefined>>) => void;

/** One subscription, made at the first read, whose demand is open while a read is pending. */
export class SinkIterator<T> implements AsyncIterableIterator<T, undefined> {
  readonly #sink: Sink<T>;
  readonly #reads = new Ring<Read<T>>();
  /** Unset once subscribed. */
  #source: Observable<T> | undefined;
  /** Set while the pipeline runs. */
  #queue: IteratorQueue<T> | undefined;
  #endWait: (() => void) | undefined;
  /** Like a generator, it throws its error once and is done from then on. */
  #told = false;

  constructor(kind: string, source: Observable<T>, options: SinkOptions<T>) {
    this.#source = source;
    this.#sink = new Sink(kind, options, (value) => this.#give(value));
    void this.#sink.done.then(() => {
      this.#queue = undefined;
      this.#endWait?.();
      for (const read of this.#reads.takeAll()) read(this.#afterEnd());
    });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const sink = this.#sink;
    if (this.#reads.length !== 0) return this.#waitForValue();
    if (sink.outcome !== undefined) return this.#afterEnd();
    // A short cut for `ask`, one value and `hold`.
    const value = this.#queue === undefined || sink.asking === true ? NOTHING : this.#queue.take();
    if (isNothing(value)) return this.#waitForValue();
    sink.stall.restart();
    return Promise.resolve({ done: false, value });
  }

  /** Cancels upstream at once, even while a read is pending, and waits for the cleanup. */
  return(): Promise<IteratorResult<T, undefined>> {
    // A reader that leaves has no use for an error that it has not met.
    if (this.#sink.outcome && !this.#reads.length) this.#told = true;
    this.#source = undefined;
    this.#sink.stop(COMPLETED);
    return this.#afterEnd();
  }

  /** For a value that was read, and that its reader turned out not to want. */
  discard(value: T): void {
    this.#sink.discard(this.#sink.options.onDiscard, value, 'aborted');
  }

  #waitForValue(): Promise<IteratorResult<T, undefined>> {
    const sink = this.#sink;
    return new Promise((resolve) => {
      const source = this.#source;
      this.#source = undefined;
      this.#reads.push(resolve);
      this.#endWait ??= traceWait('read', sink);
      if (source) sink.start(this.#queued(source), false);
      else sink.ask();
    });
  }

  #queued(source: Observable<T>): Observable<T> {
    const { kind, options } = this.#sink;
    return new Observable((subscriber) =>
      (this.#queue = new IteratorQueue(kind, subscriber, options)).connect(source),
    );
  }

  #give(value: T): void {
    const read = this.#reads.shift();
    if (!this.#reads.length) {
      this.#sink.hold();
      this.#endWait?.();
      this.#endWait = undefined;
    }
    read({ done: false, value });
  }

  async #afterEnd(): Promise<IteratorResult<T, undefined>> {
    const ending: Ending = await this.#sink.done;
    if (!this.#told) {
      this.#told = true;
      throwIfFailed(ending);
    }
    return { done: true, value: undefined };
  }
}
