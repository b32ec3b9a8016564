import type { LimitSpec } from './meter.js';
import { type Attempt, attemptAt, type Script } from './script.js';
import { choiceFor, type Mint, nameOf } from './values.js';

/** A task stage's arguments, as plain data. */
export interface TaskSpec {
  readonly limits: readonly LimitSpec[];
  readonly scripts: readonly Script[];
  readonly falsy: number;
  readonly ordered?: boolean;
  readonly settle?: boolean;
  readonly failFast?: boolean;
  readonly until?: boolean;
  readonly lookahead?: number;
  readonly maxQueued?: number;
  readonly perKey?: { readonly keys: number; readonly limit: LimitSpec; readonly pauseOnRetry?: boolean };
  /** How many priorities there are, if the stage has any. */
  readonly ranks?: number;
  readonly retry?: { readonly attempts: number; readonly ms: number };
}

export function lookaheadOf(spec: TaskSpec, slots: number): number {
  if (spec.lookahead !== undefined) return spec.lookahead;
  if (spec.perKey || spec.retry || spec.ranks) return Math.min(1024, spec.maxQueued ?? Infinity);
  if (!spec.ordered) return 0;
  return slots === Infinity || spec.limits.some(({ kind }) => kind === 'AdaptiveLimit') ? 1024 : slots;
}

export const priorityOf = (value: unknown, { ranks = 1 }: TaskSpec) => choiceFor(value, 7) % ranks;

/** Whether a value that rests for a retry keeps the others of its key waiting. */
export const keysRest = ({ perKey }: TaskSpec) => !!perKey && perKey.pauseOnRetry !== false;

/** What stands for a failure below a stage that has `settle`. */
export const failed = (value: unknown) => `${nameOf(value)}!`;

/** The attempt that no other follows. */
export function lastAttempt(value: unknown, spec: TaskSpec, mint: Mint): Attempt {
  for (let number = 1; ; number++) {
    const attempt = attemptAt(value, number, spec.scripts, mint);
    if (!attempt.failure || attempt.values.length || number >= (spec.retry?.attempts ?? 1)) return attempt;
  }
}

/** The sequential model of one value's way through the stage. */
export function* resultsOf(value: unknown, spec: TaskSpec, mint: Mint): Generator<unknown> {
  const { values, failure } = lastAttempt(value, spec, mint);
  yield* values;
  if (failure && !spec.settle) throw failure.error;
  if (failure) yield failed(value);
}
