import { LazySignal } from '../../core/abort.js';
import type { DiscardReason, HoldOptions } from '../../core/options.js';
import { COMPLETED, type Downstream, type Ending, Part } from '../../core/part.js';
import { DemandSignal } from '../../core/demand.js';
import { Inlet, NOTHING, type Supplier, type Taken } from '../../core/inlet.js';
import { Ring } from '../../core/ring.js';
import { type InputKind, kindOf } from '../../sources/cursor.js';
import { Reader } from '../../sources/reader.js';
import { type LineFormat, LineSplitter } from './line-splitter.js';

/** Holds the lines of one chunk, and asks for the next chunk only when they have left and more are wanted. */
export class LineSource extends Part<string, string> implements Supplier<string> {
  readonly #lines = new Ring<string>();
  readonly #ownDemand = new DemandSignal(false);
  readonly #inlet: Inlet<unknown> = new Inlet(this, this.#ownDemand, this.scope);
  readonly #splitter: LineSplitter;

  constructor(subscriber: Downstream<string>, format: LineFormat, options: HoldOptions<string>) {
    super('fromLines', subscriber, options);
    this.#splitter = new LineSplitter(format, (line) => {
      this.probe?.taken();
      this.#lines.push(line);
    });
  }

  get queued(): number {
    return this.#lines.length;
  }

  read(chunks: AsyncIterable<unknown>): void {
    const reader = new Reader<unknown>(this.kind, this.#inlet, {});
    if (this.subscriber instanceof Inlet) this.subscriber.supplier = this;
    reader.begin(false);
    reader.read(chunks, kindOf(chunks) as InputKind, new LazySignal());
    this.pump();
  }

  /** Finishes at once. A chunk can hold thousands of lines, which are too many to work through. */
  stop(): void {
    if (this.closed) return;
    if (this.#lines.length) this.ending = undefined;
    this.release('stopped');
    this.#endWith(COMPLETED);
  }

  take(): Taken<string> {
    // A chunk's last line leaves by a step, which goes on to the next chunk or to the end.
    if (this.#lines.length < 2 || this.busy || !this.demandWaiter.alone || !this.mayTakeShortCut())
      return NOTHING;
    const line = this.#lines.shift();
    this.probe?.delivered();
    this.probe?.changed();
    return line;
  }

  next(chunk: unknown): void {
    this.#ownDemand.open = false;
    try {
      this.#splitter.write(chunk);
    } catch (error) {
      return this.error(error);
    }
    this.pump();
  }

  error(error: unknown): void {
    this.#endWith({ failed: true, error });
  }

  complete(): void {
    try {
      this.#splitter.end();
    } catch (error) {
      return this.error(error);
    }
    this.#endWith(COMPLETED);
  }

  protected step(): void {
    if (this.emitFrom(this.#lines) && this.ending) this.end(this.ending);
  }

  protected override afterPump(): void {
    this.#ownDemand.set(!this.#lines.length && this.hasDemand());
  }

  protected release(reason: DiscardReason): void {
    const held = this.#lines.takeAll();
    this.#inlet.close();
    this.discard(held, reason);
  }

  #endWith(ending: Ending): void {
    this.ending ??= ending;
    this.#inlet.close();
    this.pump();
  }
}
