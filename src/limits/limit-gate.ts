import { onAbort } from '../core/abort.js';
import { traceWait } from '../core/waits.js';
import { Claim, type ClaimOptions } from './claim.js';
import { Gate } from './gate.js';
import { PermitSource } from './permit-source.js';
import { HeldPermit } from './permit.js';
import type { Asker, Permits } from './permits.js';
import { resumeHere } from './resume.js';
import { findCircles } from './stall.js';

function start(claim: Claim): HeldPermit {
  claim.start();
  return HeldPermit.of((outcome, error) => claim.release(outcome, error));
}

/**
 * A gate with the means to ask for it. Stages reach claims through these methods and import none of
 * their classes, so that a program with only numeric limits bundles none of that code.
 */
export abstract class LimitGate extends Gate {
  readonly #alone = [this];
  readonly #sizeWatchers = new Set<{ resume: () => void }>();

  /** Asks for all of `gates`, of which this is one, or none. */
  claim(gates: readonly Gate[], options: ClaimOptions): Claim {
    return new Claim(gates, options);
  }

  /** Makes a source of permits for all of `gates`, of which this is one. */
  permits(gates: readonly LimitGate[], asker: Asker): Permits {
    return new PermitSource(gates, asker);
  }

  /** A permit for a caller of `tryAcquire`, if one can be had without waiting or overtaking. */
  tryTake(weight: number): HeldPermit | undefined {
    if (this.queue.first || !this.admits(weight)) return undefined;
    return start(this.claim(this.#alone, { weights: weight === 1 ? undefined : [weight] }));
  }

  /** A permit for a caller of `acquire` or `run`. */
  take(weight: number, signal: AbortSignal | undefined): Promise<HeldPermit> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (weight > this.capacity) return Promise.reject(this.tooHeavy(weight));
    const ready = this.tryTake(weight);
    return ready ? Promise.resolve(ready) : this.wait(weight, signal, traceWait('acquire', this));
  }

  override dispatch(): void {
    super.dispatch();
    // A shrink, or a heavy waiter that is now first, can shut the gate with no stage taking a step.
    if (!this.stalls?.size || !this.isShutBy(Infinity)) return;
    for (const stall of findCircles(this.stalls)) stall.wake?.();
  }

  /** Calls back soon after each growth in `size`, in the caller's async context, until stopped. */
  watchSize(callback: () => void): () => void {
    const grown = (): void => {
      watcher.resume = resumeHere(grown);
      if (this.#sizeWatchers.has(watcher)) callback();
    };
    const watcher = { resume: resumeHere(grown) };
    this.#sizeWatchers.add(watcher);
    return () => this.#sizeWatchers.delete(watcher);
  }

  /** The wait of `take`. */
  protected wait(
    weight: number,
    signal: AbortSignal | undefined,
    endTrace: (() => void) | undefined,
  ): Promise<HeldPermit> {
    return new Promise((resolve, reject) => {
      const granted = (): void => {
        // The signal's other listeners may have run first, and one of them made this room.
        if (signal?.aborted) return;
        endTrace?.();
        stopListening();
        if (claim.refusal) reject(claim.refusal.error);
        else resolve(start(claim));
      };
      const claim = this.claim(this.#alone, { weights: weight === 1 ? undefined : [weight], granted });
      const stopListening = onAbort(signal, () => {
        endTrace?.();
        claim.release();
        reject(signal?.reason);
      });
      // Time may have made room since `tryTake` read the clock.
      if (claim.state === 'reserved') granted();
    });
  }

  /** A subclass calls it after `size` has grown, and sees to it that a dispatch follows. */
  protected grew(): void {
    for (const watcher of this.#sizeWatchers) watcher.resume();
  }
}
