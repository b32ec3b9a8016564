import { LimitGate } from './limit-gate.js';
import type { HeldPermit } from './permit.js';
import { WaiterGroup } from './waiter-group.js';

/** A count that can be resized. */
export class SemaphoreGate extends LimitGate {
  override readonly weighs = true;

  constructor(
    public size: number,
    name: string | undefined,
  ) {
    super('Semaphore', name);
  }

  resize(size: number): void {
    if (size > this.size) this.grew();
    this.size = size;
    this.resized();
  }

  protected override wait(
    weight: number,
    signal: AbortSignal | undefined,
    endTrace: (() => void) | undefined,
  ): Promise<HeldPermit> {
    // A group has to queue, and a pause could run out before it does.
    const isPlain = weight === 1 && !signal && !endTrace && this.pausedUntil === undefined;
    if (!isPlain) return super.wait(weight, signal, endTrace);
    const last = this.queue.end.previous.item;
    return (last instanceof WaiterGroup ? last : new WaiterGroup(this)).join(this);
  }
}
