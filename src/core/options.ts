import { checkCount, checkOptional, checkOptions } from './check.js';

/**
 * Why a value was taken but not delivered.
 *
 * - `'overflow'`: there was no room for it, or a later value took its place.
 * - `'stopped'`: `until` fired before its work began.
 * - `'aborted'`: the consumer unsubscribed or wanted no more, or a signal aborted the pipeline.
 * - `'failed'`: its task failed, or another error ended the stage.
 *
 * @public
 */
export type DiscardReason = 'overflow' | 'stopped' | 'aborted' | 'failed';

/**
 * The options of everything that holds values.
 *
 * @public
 */
export interface HoldOptions<T> {
  /**
   * Called once for each value that was taken and will not be delivered. If it throws, the other
   * values are still reported, and the sink fails with that error.
   */
  readonly onDiscard?: ((value: T, reason: DiscardReason) => void) | undefined;
  /** Appears in errors and in the monitor. */
  readonly name?: string | undefined;
}

/**
 * The options of everything that holds values from an input that may be unpaced.
 *
 * @public
 */
export interface QueueOptions<T> extends HoldOptions<T> {
  /**
   * How many values from an unpaced input may queue before a `BufferOverflowError`.
   * The default is 5,000,000.
   */
  readonly maxQueued?: number | undefined;
}

export const MAX_QUEUED = 5_000_000;

export const HOLD_OPTIONS = ['name', 'onDiscard'] as const;
export const QUEUE_OPTIONS = ['name', 'onDiscard', 'maxQueued'] as const;

/** Checks the options object itself, its names, and those of {@link QueueOptions} that it has. */
export function checkHoldOptions<O extends QueueOptions<never>>(
  where: string,
  options: O,
  known: readonly (keyof O & string)[],
): void {
  checkOptions(where, options, known);
  checkOptional(where, 'onDiscard', options.onDiscard, 'function');
  checkOptional(where, 'name', options.name, 'string');
  if (options.maxQueued !== undefined) checkCount(where, 'maxQueued', options.maxQueued, 0, true);
}
