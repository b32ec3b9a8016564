import { badArgument } from '../core/check.js';
import { now } from '../core/clock.js';
import { Adviser } from './advice.js';
import { findBottleneck } from './bottleneck.js';
import { uniqueNames } from './names.js';
import { formatReport } from './report.js';
import type { MonitorSnapshot } from './snapshot.js';
import { Tracker } from './tracker.js';

/** Registered, so that the ESM and CommonJS builds accept each other's monitors. */
const TRACKER: unique symbol = Symbol.for('rx-sluice.tracker');

/** Throws unless `monitor` is one. */
export function trackerOf(where: string, monitor: unknown): Tracker {
  const tracker = (monitor as { [TRACKER]?: Tracker } | null | undefined)?.[TRACKER];
  if (!tracker) throw badArgument(where, 'monitor', 'a Monitor', monitor);
  return tracker;
}

/**
 * Measures pipelines, and tells which stage is slow, what its limit should be, and why nothing moves.
 *
 * @remarks
 * Attach it with {@link monitored}. Its figures run from the first subscription on, and stay
 * readable after the last has ended. Stages of one name, such as those inside tasks, are summed.
 *
 * - Holds: a fixed amount for each of at most 200 stages. Further ones are summed by kind.
 *
 * @example
 * ```ts
 * import { setTimeout as sleep } from 'node:timers/promises';
 * import { drain, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
 *
 * const monitor = new Monitor();
 * await drain(
 *   fromPull(Array.from({ length: 20 }, (_, id) => id)).pipe(
 *     mergeBounded(8, (id) => sleep(5, id), { name: 'fetch' }),
 *     mergeBounded(1, (id) => sleep(10, id), { name: 'save' }),
 *     monitored(monitor),
 *   ),
 * );
 * console.log(monitor.bottleneck()); // save
 * ```
 *
 * @public
 */
export class Monitor {
  readonly #tracker = new Tracker();

  constructor() {
    Object.defineProperty(this, TRACKER, { value: this.#tracker });
  }

  /** The figures so far, as plain data that later events do not change. */
  snapshot(): MonitorSnapshot {
    const time = now();
    const rows = this.#tracker.rowsAt(time);
    const elapsed = this.#tracker.span.lengthAt(time);
    const names = uniqueNames(rows);
    const verdict = findBottleneck(rows, time, elapsed);
    const slow = verdict?.row;
    const adviser = new Adviser(names, verdict);
    return {
      elapsed,
      stages: [...names].map(([row, name]) => row.snapshot(name, row.parent && names.get(row.parent))),
      channels: [],
      limits: [],
      bottleneck: slow?.role === 'task' ? names.get(slow) : undefined,
      slowest: verdict && (!slow ? 'source' : slow.role === 'task' ? 'stage' : 'consumer'),
      suggestedLimit: adviser.suggestedLimit,
      advice: adviser.sentences,
    };
  }

  /**
   * The name of the stage to widen. It is `undefined` if the source or the consumer is the slow
   * part, or if nothing has been measured.
   */
  bottleneck(): string | undefined {
    return this.snapshot().bottleneck;
  }

  /** A table of the figures, and advice on limits and buffers. It is plain text, safe to print. */
  report(): string {
    return formatReport(this.snapshot());
  }
}
