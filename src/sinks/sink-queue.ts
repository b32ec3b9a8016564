import { NOTHING, type Supplier, type Taken } from '../core/inlet.js';
import type { Description } from '../core/probe.js';
import { QueueStage } from '../core/queue-stage.js';

/** Holds what an unpaced source sends while the sink is busy. It is mostly empty, and then only passes things on. */
export class SinkQueue<T> extends QueueStage<T> implements Supplier<T> {
  readonly takesResults = true;

  take(): Taken<T> {
    if (!this.#isIdle()) return NOTHING;
    this.suspendSteps();
    const value = this.inlet.take();
    this.resumeSteps();
    if (value !== NOTHING) {
      this.probe?.taken();
      this.probe?.delivered();
    }
    if (this.needsStep === true) this.pump();
    else this.probe?.changed();
    return value;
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
