import type { Supplier } from '../core/inlet.js';
import type { Description } from '../core/probe.js';
import { QueueStage } from '../core/queue-stage.js';

/** Holds what an unpaced source sends while the sink is busy. It is mostly empty, and then only passes things on. */
export class SinkQueue<T> extends QueueStage<T> implements Supplier<T> {
  readonly takesResults = true;

  take(): { readonly value: T } | undefined {
    if (!this.#isIdle()) return undefined;
    this.suspendSteps();
    const read = this.inlet.supplier?.take();
    this.resumeSteps();
    if (read !== undefined) {
      this.probe?.taken();
      this.probe?.delivered();
    }
    if (this.needsStep === true) this.pump();
    else this.probe?.changed();
    return read;
  }

  protected override wake(): void {
    if (!this.#isIdle()) return this.pump();
    this.ownDemand.set(this.hasDemand());
    this.probe?.changed();
  }

  protected override describe(): Description {
    return { role: 'consumer' };
  }

  #isIdle(): boolean {
    return this.busy === false && this.queue.length === 0 && this.ending === undefined;
  }
}
