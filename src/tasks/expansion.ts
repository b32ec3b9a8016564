// What the backlogs of `expandBounded` share, whether the frontier is in memory or on disk.
import { badArgument } from '../core/check.js';
import { label, type Named, overflowError } from '../core/errors.js';
import { type Attempt, Context, type ExpandContext } from './task.js';

export interface Expansion<T, R> {
  readonly children: (result: R, value: T) => Iterable<T>;
  readonly distinctBy?: ((value: T) => unknown) | undefined;
  readonly maxDepth?: number | undefined;
  readonly maxFrontier?: number | undefined;
}

export class DepthContext extends Context implements ExpandContext {
  constructor(
    job: Attempt,
    readonly depth: number,
  ) {
    super(job);
  }
}

/** It runs users' code, and throws unless that gives an iterable. */
export function childrenOf<T, R>(
  stage: Named,
  { children }: Expansion<T, R>,
  result: R,
  value: T,
): Iterable<T> {
  const found = children(result, value);
  const iterable = typeof (found as Partial<Iterable<T>> | undefined)?.[Symbol.iterator] === 'function';
  if (iterable && typeof found !== 'string') return found;
  throw badArgument(label(stage), 'the result of children', 'an array or other iterable of values', found);
}

const ADVICE = 'Its frontier grows with the graph: set distinctBy or maxDepth, or raise maxFrontier.';

export function frontierOverflow(stage: Named, maxFrontier: number, advice = ADVICE): Error {
  return overflowError(stage, maxFrontier, 'maxFrontier', advice);
}
