import {
  badArgument,
  checkAmount,
  checkCount,
  checkOptional,
  checkOptions,
  checkSignal,
  checkType,
} from '../core/check.js';
import type { Outcome } from '../core/probe.js';
import type { LimitGate } from './limit-gate.js';
import { GATE } from './limit-set.js';
import { HeldPermit, type Permit } from './permit.js';
import type { WeighedLimit } from './weighed-limit.js';

/**
 * The options of a wait for a {@link Limit}.
 *
 * @public
 */
export interface AcquireOptions {
  /**
   * How much of the limit to take: an integer of at least 0. The default is 1, and `Waves` and
   * `AdaptiveLimit` take no other.
   */
  readonly weight?: number | undefined;
  /** Ends the wait, which rejects with the signal's reason. It does not take back a permit. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * What a task needs before it may start: a `Semaphore`, `RateLimit`, `Waves`, `AdaptiveLimit` or
 * `CustomLimit`. Any number of pipelines and plain async functions may share one.
 *
 * @public
 */
export abstract class Limit {
  /** Keeps other objects from passing for a limit in the type checker. */
  declare private readonly opaque: never;
  readonly #gate: LimitGate;

  /** @internal */
  constructor(gate: LimitGate) {
    this.#gate = gate;
    Object.defineProperty(this, GATE, { value: gate });
  }

  /** Whether a pause is in force. */
  get paused(): boolean {
    return this.#gate.pausedFor > 0;
  }

  /**
   * Waits for a permit, which the caller must release.
   *
   * @remarks
   * - On error: rejects with a `RangeError` as soon as the weight can never fit.
   * - On cancel: an aborted wait took nothing. One that is abandoned without its signal, as in
   *   `Promise.race`, still gets a permit that nobody releases.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const megabytes = new Semaphore(100);
   * const permit = await megabytes.acquire({ weight: 30 });
   * console.log(megabytes.available); // 70
   * permit.release();
   * ```
   */
  acquire(options?: AcquireOptions): Promise<Permit> {
    if (options === undefined) return this.#gate.take(1, undefined);
    return this.#gate.take(this.#weightOf('acquire', options), options.signal);
  }

  /**
   * A permit, or `undefined` if that would mean waiting or overtaking a waiter.
   * A weight that can never fit throws a `RangeError`.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const lock = new Semaphore(1);
   * console.log(!!lock.tryAcquire(), !!lock.tryAcquire()); // true false
   * ```
   */
  tryAcquire(options: Pick<AcquireOptions, 'weight'> = {}): Permit | undefined {
    const weight = this.#weightOf('tryAcquire', options);
    if (weight > this.#gate.capacity) throw this.#gate.tooHeavy(weight);
    return this.#gate.tryTake(weight);
  }

  /**
   * Calls `fn` with a permit held, never synchronously, and settles as it does.
   *
   * @remarks
   * - On error: the permit goes back, and the error is passed on.
   * - On cancel: if the signal aborts first, `fn` is never called. Once called, it is awaited.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const lock = new Semaphore(1);
   * console.log(await Promise.all([lock.run(() => 'a'), lock.run(async () => 'b')])); // [ 'a', 'b' ]
   * ```
   */
  run<R>(fn: () => R | PromiseLike<R>, options: AcquireOptions = {}): Promise<R> {
    if (typeof fn !== 'function') checkType(`${this.#gate.kind}.run`, 'fn', fn, 'function');
    const weight = this.#weightOf('run', options);
    const { signal } = options;
    return this.#gate.take(weight, signal).then(async (permit) => {
      let outcome: Outcome = 'done';
      let failure: unknown;
      try {
        if (signal?.aborted) throw signal.reason;
        return await fn();
      } catch (error) {
        outcome = signal?.aborted ? 'aborted' : 'failed';
        throw (failure = error);
      } finally {
        const released = HeldPermit.end(permit, outcome, failure);
        if (released) await released;
      }
    });
  }

  /**
   * Stops new starts for all who share the limit, for `ms` milliseconds or until `resume`. Running
   * tasks go on, and waiters keep their places. A second pause can only lengthen the first.
   *
   * @remarks
   * A timed pause keeps the process alive while something waits for it. One with no end never does.
   *
   * @example
   * ```ts
   * import { RateLimit } from 'rx-sluice';
   *
   * const requests = new RateLimit(100, 1000);
   * requests.pause(50);
   * console.log(requests.paused, await requests.run(() => requests.paused)); // true false
   * ```
   */
  pause(ms: number = Infinity): void {
    checkAmount(`${this.#gate.kind}.pause`, 'ms', ms, true);
    this.#gate.pause(ms);
  }

  /** Ends any pause, and serves the waiters. */
  resume(): void {
    this.#gate.resume();
  }

  #weightOf(method: string, options: AcquireOptions): number {
    const { kind, weighs } = this.#gate;
    const where = `${kind}.${method}`;
    checkOptions(where, options, ['weight', 'signal']);
    const { weight = 1, signal } = options;
    checkCount(where, 'weight', weight, 0);
    if (weight !== 1 && !weighs) throw badArgument(where, 'weight', '1, as it counts tasks', weight, true);
    checkSignal(where, 'signal', signal);
    return weight;
  }
}

/**
 * A positive integer, `Infinity`, a {@link Limit}, or an array of these that must all allow a task.
 *
 * @public
 */
export type Limits = number | Limit | readonly (number | Limit)[];

/**
 * The {@link Limits} of a stage whose values are of type `T`. They may be weighed.
 *
 * @public
 */
export type StageLimits<T> = number | Limit | WeighedLimit<T> | readonly (number | Limit | WeighedLimit<T>)[];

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
