import { onAbort } from '../core/abort.js';
import { badArgument } from '../core/check.js';
import { label } from '../core/errors.js';
import { traceWait } from '../core/waits.js';
import type { Claim } from './claim.js';
import { WaiterGroup } from './waiter-group.js';
import { LimitGate } from './limit-gate.js';
import { type Permit, toPermit } from './permit.js';

function start(claim: Claim): Permit {
  claim.start();
  return toPermit(() => claim.release('done'));
}

/** A count that can be resized, and the waits of those who ask for it by hand. */
export class SemaphoreGate extends LimitGate {
  readonly #alone = [this];
  /** The waiters that a shrink could leave unservable, each with the way to reject it. */
  #heavy: Map<Claim, (error: unknown) => void> | undefined;

  constructor(
    public size: number,
    name: string | undefined,
  ) {
    super('Semaphore', name);
  }

  /** A permit, if one can be had without waiting or overtaking. */
  tryTake(weight: number): Permit | undefined {
    return this.queue.first || !this.admits(weight) ? undefined : start(this.claim(this.#alone, { weight }));
  }

  take(weight: number, signal: AbortSignal | undefined): Promise<Permit> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (weight > this.size) return Promise.reject(this.tooHeavy(weight));
    const ready = this.tryTake(weight);
    if (ready) return Promise.resolve(ready);

    const endTrace = traceWait('acquire', this);
    if (weight !== 1 || signal || endTrace) return this.#wait(weight, signal, endTrace);
    const last = this.queue.end.previous.item;
    return (last instanceof WaiterGroup ? last : new WaiterGroup(this)).join(this);
  }

  #wait(
    weight: number,
    signal: AbortSignal | undefined,
    endTrace: (() => void) | undefined,
  ): Promise<Permit> {
    return new Promise((resolve, reject) => {
      const endWait = (): void => {
        endTrace?.();
        stopListening();
        this.#heavy?.delete(claim);
      };
      const refuse = (error: unknown): void => {
        endWait();
        claim.release();
        reject(error);
      };
      const granted = (): void => {
        // The signal's other listeners may have run first, and one of them made this room.
        if (signal?.aborted) return;
        endWait();
        resolve(start(claim));
      };
      const claim = this.claim(this.#alone, { weight, granted });
      const stopListening = onAbort(signal, () => refuse(signal?.reason));
      if (weight > 1) (this.#heavy ??= new Map()).set(claim, refuse);
    });
  }

  resize(size: number): void {
    if (size > this.size) this.grew();
    this.size = size;
    for (const [{ weight }, refuse] of this.#heavy ?? []) if (weight > size) refuse(this.tooHeavy(weight));
    this.dispatch();
  }

  tooHeavy(weight: number): Error {
    return badArgument(label(this), 'weight', `at most its size of ${this.size}`, weight, true);
  }
}
