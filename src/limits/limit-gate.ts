import { Claim, type ClaimOptions } from './claim.js';
import { Gate } from './gate.js';
import { PermitSource } from './permit-source.js';
import { resumeHere } from './resume.js';
import { findCircles } from './stall.js';

/**
 * A gate with the means to ask for it. Stages reach claims through these methods and import none of
 * their classes, so that a program with only numeric limits bundles none of that code.
 */
export abstract class LimitGate extends Gate {
  readonly #sizeWatchers = new Set<{ resume: () => void }>();

  /** Asks for all of `gates`, of which this is one, or none. */
  claim(gates: readonly Gate[], options: ClaimOptions): Claim {
    return new Claim(gates, options);
  }

  /** Makes the source of a stage's permits for all of `gates`, of which this is one. */
  permits(gates: readonly Gate[], byStage: boolean, onTurn: () => void): PermitSource {
    return new PermitSource(gates, byStage, onTurn);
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

  /** A subclass calls it after `size` has grown, and sees to it that a dispatch follows. */
  protected grew(): void {
    for (const watcher of this.#sizeWatchers) watcher.resume();
  }
}
