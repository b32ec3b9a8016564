/**
 * What a stage does.
 *
 * - `'source'`: reads an input, as `fromPull` does.
 * - `'task'`: runs tasks, as `mergeBounded` and `expandBounded` do.
 * - `'buffer'`: only holds values, as `bufferBounded` and `bufferDrain` do.
 * - `'consumer'`: all that is below `monitored`, usually a sink.
 *
 * @public
 */
export type StageRole = 'source' | 'task' | 'buffer' | 'consumer';

/**
 * One stage's figures, summed over all its subscriptions so far. Times are milliseconds.
 *
 * The four shares of time add up to 1. In a task stage they are shares of its slots' time, so
 * four tasks that always run under a limit of 8 give a `working` of 0.5.
 *
 * @public
 */
export interface StageSnapshot {
  /** Its `name` option or else its kind, numbered from the source down if that is not unique. */
  readonly name: string;
  /** The function that made it, such as `mergeBounded`. */
  readonly kind: string;
  readonly role: StageRole;
  /** The name of the stage in whose tasks it runs, if any. */
  readonly parent: string | undefined;
  /** How many times it has been subscribed. */
  readonly subscriptions: number;
  /** The subscriptions that have not ended. */
  readonly active: number;
  /** Values that came in. */
  readonly taken: number;
  /** Results, values or batches that went out. */
  readonly delivered: number;
  /** Values that it gave up, for any reason that `onDiscard` is told. */
  readonly discarded: number;
  /** Tasks that ended well. */
  readonly completed: number;
  /** Attempts that failed, those that were retried included. */
  readonly failed: number;
  /** Those of them that ran out of their `timeout`, if any did. */
  readonly timedOut?: number;
  /** Set while a limit of the stage, or one that a key waits for, is paused: as in {@link LimitSnapshot}. */
  readonly pausedFor?: number;
  /** Tasks that run now. */
  readonly running: number;
  /** How many tasks one subscription may run at once. It may be `Infinity`, and is 0 with no tasks. */
  readonly slots: number;
  /** Values that are held and not yet worked on or delivered. All but `length` are per subscription. */
  readonly queue: {
    readonly length: number;
    /** The size of a buffer or a batch. It is `Infinity` for other stages. */
    readonly capacity: number;
    /** The least between the first delivery and the end of the input, since all start empty. */
    readonly min: number;
    /** Weighted by time. */
    readonly mean: number;
    readonly max: number;
  };
  /**
   * Of the attempts that completed or failed, or 0 before the first. The percentiles are within
   * 7%. A streaming task's time includes its pauses.
   */
  readonly taskTime: { readonly mean: number; readonly p50: number; readonly p99: number };
  /** For how long it has been subscribed, summed over subscriptions. The shares are of this. */
  readonly time: number;
  /** The share of time spent on tasks, reads or values. For a buffer: neither empty nor full. */
  readonly working: number;
  /** The share of time spent waiting for input. */
  readonly starved: number;
  /** The share of time spent waiting for the demand below. */
  readonly blocked: number;
  /**
   * The share of time that free slots went unused for a permit, a key, a retry or the order.
   * For a source: that it was asked, and was yielding to the event loop.
   */
  readonly throttled: number;
}

/**
 * The state of a watched channel.
 *
 * @public
 */
export interface ChannelSnapshot {
  readonly name: string;
  readonly length: number;
  readonly capacity: number;
  readonly closed: boolean;
  /** Senders that are blocked. */
  readonly senders: number;
  /** Readers that wait for a value. */
  readonly receivers: number;
}

/**
 * The state of a watched limit.
 *
 * @public
 */
export interface LimitSnapshot {
  readonly name: string;
  /** Its class, such as `Semaphore`. */
  readonly kind: string;
  /** The weight of the permits that are held, or of the starts in the present window or wave. */
  readonly used: number;
  readonly capacity: number;
  /** Requests that wait. A stage makes one at a time, however long its own queue. */
  readonly waiting: number;
  /** Set while it is paused: the milliseconds that are left, or `Infinity` if it waits for `resume`. */
  readonly pausedFor?: number;
}

/**
 * A monitor's figures at one moment, as plain data.
 *
 * @public
 */
export interface MonitorSnapshot {
  /** The milliseconds for which a monitored pipeline has been running. */
  readonly elapsed: number;
  /** From the source down. The stages inside a stage's tasks follow it. */
  readonly stages: readonly StageSnapshot[];
  readonly channels: readonly ChannelSnapshot[];
  readonly limits: readonly LimitSnapshot[];
  /** The name of the stage to widen. */
  readonly bottleneck: string | undefined;
  /** What sets the pace. It is `undefined` until something has been measured. */
  readonly slowest: 'source' | 'stage' | 'consumer' | undefined;
  /** The limit to try for the bottleneck, if a higher one would help. */
  readonly suggestedLimit: number | undefined;
  /** The sentences that end the report. */
  readonly advice: readonly string[];
}
