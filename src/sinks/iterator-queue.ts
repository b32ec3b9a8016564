import { isNothing, NOTHING, type Supplier, type Taken } from '../core/inlet.js';
import { SinkQueue } from './sink-queue.js';

/** The queue of a sink that is read one value at a time. While it is empty, a read goes straight to the part above. */
export class IteratorQueue<T> extends SinkQueue<T> implements Supplier<T> {
  readonly takesResults = true;

  take(): Taken<T> {
    if (!this.isIdle()) return NOTHING;
    this.suspendSteps();
    const value = this.inlet.supplier.take();
    this.resumeSteps();
    if (this.needsStep === true || this.probe !== undefined) this.#afterTaking(value);
    return value;
  }

  #afterTaking(value: Taken<T>): void {
    if (!isNothing(value)) this.reportPassing();
    if (this.needsStep === true) this.pump();
    else this.probe?.changed();
  }
}
