import { checkOptional, checkOptions } from '../core/check.js';
import type { LimitGate } from './limit-gate.js';
import { GATE } from './limit-set.js';

/**
 * What a task needs before it may start: a `Semaphore`, `RateLimit`, `Waves` or `AdaptiveLimit`.
 * It is opaque, and several pipelines may share one.
 *
 * @public
 */
export abstract class Limit {
  /** Keeps other objects from passing for a limit in the type checker. */
  declare private readonly opaque: never;

  /** @internal */
  constructor(gate: LimitGate) {
    Object.defineProperty(this, GATE, { value: gate });
  }
}

/**
 * A positive integer, `Infinity`, a {@link Limit}, or an array of these that must all allow a task.
 *
 * @public
 */
export type Limits = number | Limit | readonly (number | Limit)[];

/**
 * The options of every {@link Limit}.
 *
 * @public
 */
export interface LimitOptions {
  /** Appears in errors and in the monitor. */
  readonly name?: string | undefined;
}

/** Checks the options object and its `name`. `more` are the names of its other options. */
export function nameOf<O extends LimitOptions>(
  kind: string,
  options: O,
  ...more: (keyof O & string)[]
): string | undefined {
  checkOptions(kind, options, ['name', ...more]);
  checkOptional(kind, 'name', options.name, 'string');
  return options.name;
}
