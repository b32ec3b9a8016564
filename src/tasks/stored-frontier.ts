// How `expandBounded` gets its parts from a frontier on disk, without importing any of their code.
import { badArgument } from '../core/check.js';
import type { OwnParts } from './assemble.js';
import { DepthContext, type Expansion } from './expansion.js';
import type { Plan } from './options.js';

/**
 * A frontier on disk, as `openFrontier` of `rx-sluice/lmdb` gives it.
 *
 * @public
 */
export interface StoredFrontier<T> {
  /** How many values have been found and are not done, in this run or an earlier one. */
  readonly pending: number;
  /** How many values are done. */
  readonly finished: number;
  /**
   * Marks a value whose last result is safe, so that no later run visits it. The mark takes effect
   * once its task has completed, or at once if that has already ended. It matches by `distinctBy`:
   * a repeat is ignored, and an unknown key throws. Marks reach the disk every second or 500 marks, so
   * a kill before then repeats their values.
   */
  done(value: T): void;
  /** Resolves when all is on disk, and frees the store for another user. A run that is going on fails. */
  close(): Promise<void>;
}

/** Registered, so that the ESM and CommonJS builds accept each other's frontiers. */
export const PARTS: unique symbol = Symbol.for('rx-sluice.frontier');

export interface StoredExpansion<T, R> extends Expansion<T, R> {
  readonly distinctBy: (value: T) => unknown;
  /** The class from the stage's own build, which alone can abort it. */
  readonly Context: typeof DepthContext;
}

export interface MakesParts<T> {
  [PARTS]<R>(plan: Plan<T>, expansion: StoredExpansion<T, R>): OwnParts<T>;
}

export function partsFor<T, R>(frontier: unknown, plan: Plan<T>, expansion: Expansion<T, R>): OwnParts<T> {
  const { distinctBy } = expansion;
  if (!(frontier as Partial<MakesParts<T>> | null)?.[PARTS])
    throw badArgument(plan.kind, 'frontier', 'what openFrontier of rx-sluice/lmdb resolves with', frontier);
  if (!distinctBy)
    throw badArgument(plan.kind, 'distinctBy', 'a function if there is a frontier', distinctBy);
  return (frontier as MakesParts<T>)[PARTS](plan, { ...expansion, distinctBy, Context: DepthContext });
}
