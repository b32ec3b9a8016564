import type { Description } from '../core/probe.js';
import { QueueStage } from '../core/queue-stage.js';

/** Holds what an unpaced source sends while the sink is busy. It is mostly empty, and then only passes things on. */
export class SinkQueue<T> extends QueueStage<T> {
  protected override wake(): void {
    if (!this.isIdle()) return this.pump();
    this.ownDemand.set(this.hasDemand());
    this.probe?.changed();
  }

  protected override describe(): Description {
    return { role: 'consumer' };
  }

  protected isIdle(): boolean {
    return this.busy === false && this.queue.length === 0 && this.ending === undefined;
  }
}
