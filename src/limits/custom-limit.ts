import { badArgument, checkType } from '../core/check.js';
import { label } from '../core/errors.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';
import { OutsideGate } from './outside-gate.js';
import type { OutsideGrant } from './outside-request.js';
import { type WeighedLimit, weighedView } from './weighed-limit.js';

type Acquire = ConstructorParameters<typeof CustomLimit>[0];

class CustomGate extends OutsideGate {
  readonly size = Infinity;
  readonly identity: string;

  constructor(
    readonly acquire: Acquire,
    name: string | undefined,
  ) {
    super('CustomLimit', name);
    this.identity = name ?? '';
  }

  async request(weight: number, signal: AbortSignal): Promise<OutsideGrant> {
    const { acquire } = this;
    const release = await acquire({ weight, signal });
    // In a microtask, so that it cannot re-enter the stage that ends it.
    if (typeof release === 'function') return { end: () => Promise.resolve().then(() => release()) };
    throw badArgument(label(this), 'the result of acquire', 'a function that releases the grant', release);
  }
}

/**
 * Turns anything that grants permission into a limit: a database lock, the Web Locks API, or
 * another limiter.
 *
 * @remarks
 * `acquire` resolves to a function that releases the grant. That is called exactly once for each
 * grant, and may be async: sinks and `run` wait for it, and fail with its error. Among several custom
 * limits, all processes ask in the order of their names. `tryAcquire` always gives `undefined`.
 *
 * - Order: the grantor's. A stage asks for one grant at a time.
 * - Holds: a grant that cannot be used, for at most 50 ms. It is then released and asked for again.
 * - On error: a rejection fails the value as its task's error would, so `retry` and `settle` see it.
 * - On cancel: the signal aborts, and a grant that still arrives is released.
 *
 * @example
 * ```ts
 * import { collect, CustomLimit, fromPull, mergeBounded } from 'rx-sluice';
 *
 * const log: string[] = [];
 * const lock = new CustomLimit(async () => {
 *   log.push('lock');
 *   return async () => log.push('unlock');
 * });
 * await collect(fromPull(['work']).pipe(mergeBounded(lock, async (step) => log.push(step))));
 * console.log(log); // [ 'lock', 'work', 'unlock' ]
 * ```
 *
 * @public
 */
export class CustomLimit extends Limit {
  readonly #gate: CustomGate;

  constructor(
    acquire: (request: {
      readonly weight: number;
      readonly signal: AbortSignal;
    }) => PromiseLike<() => unknown>,
    options: LimitOptions = {},
  ) {
    checkType('CustomLimit', 'acquire', acquire, 'function');
    const gate = new CustomGate(acquire, nameOf('CustomLimit', options));
    super(gate);
    this.#gate = gate;
  }

  /** A view of this limit for a stage, in which `acquire` is told each value's weight. */
  weighed<T>(weigh: (value: T) => number): WeighedLimit<T> {
    return weighedView(this.#gate, weigh);
  }
}
