import type { Receiver, Sender } from '../channels/halves.js';
import { badArgument, checkOptional, checkOptions, checkPositive, checkType } from '../core/check.js';
import { now } from '../core/clock.js';
import type { Limit } from '../limits/limit.js';
import { Adviser } from './advice.js';
import { findBottleneck } from './bottleneck.js';
import { Explainer } from './explainer.js';
import { LoopLoad } from './loop-load.js';
import { uniqueNames } from './names.js';
import { formatReport } from './report.js';
import type { MonitorSnapshot } from './snapshot.js';
import { StallAlarm } from './stall-alarm.js';
import { duration, plain } from './text.js';
import { Tracker } from './tracker.js';
import { WatchList } from './watch-list.js';

/**
 * The options of a {@link Monitor}.
 *
 * @public
 */
export interface MonitorOptions {
  /**
   * Called with the text of `explain()` when something waits and nothing has moved for
   * `stallAfter`. It is called once for each stall. Its timer never keeps the process alive.
   */
  readonly onStall?: ((explanation: string) => void) | undefined;
  /** The default is 10,000 ms. The call may come up to a fifth later. */
  readonly stallAfter?: number | undefined;
}

const STALL_AFTER = 10_000;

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
  readonly #tracker = new Tracker(() => this.#review());
  readonly #watched = new WatchList();
  readonly #loop = new LoopLoad();
  readonly #alarm: StallAlarm | undefined;

  constructor(options: MonitorOptions = {}) {
    checkOptions('Monitor', options, ['onStall', 'stallAfter']);
    const { onStall, stallAfter = STALL_AFTER } = options;
    checkOptional('Monitor', 'onStall', onStall, 'function');
    checkPositive('Monitor', 'stallAfter', stallAfter);
    if (options.stallAfter) checkType('Monitor', 'onStall, which stallAfter needs,', onStall, 'function');
    Object.defineProperty(this, TRACKER, { value: this.#tracker });
    this.#alarm =
      onStall &&
      new StallAlarm(stallAfter, {
        progress: () => this.#tracker.progress + this.#watched.progress,
        isWaiting: () => this.#tracker.gauges.size > 0 || this.#watched.hasWaiters,
        stalled: (ms) => onStall(`Nothing has moved for ${duration(ms)}.\n${this.explain()}`),
      });
  }

  /**
   * Adds a channel or a limit to the figures and to `explain()`, and returns the function that
   * removes it. Until then the monitor holds on to it.
   */
  watch(subject: Limit | Sender<never> | Receiver<unknown>): () => void {
    const remove = this.#watched.add(subject);
    this.#review();
    return () => {
      remove();
      this.#review();
    };
  }

  /** The figures so far, as plain data that later events do not change. */
  snapshot(): MonitorSnapshot {
    const time = now();
    const rows = this.#tracker.rowsAt(time);
    const elapsed = this.#tracker.span.lengthAt(time);
    const names = uniqueNames(rows);
    const verdict = findBottleneck(rows, time, elapsed);
    const slow = verdict?.row;
    const adviser = new Adviser(names, verdict, this.#loop.share, this.#watched);
    return {
      elapsed,
      stages: [...names].map(([row, name]) => row.snapshot(name, row.parent && names.get(row.parent))),
      ...this.#watched.snapshot(),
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

  /**
   * Who waits for what, from each consumer up to the cause, with the cure for a circular wait.
   * It is plain text, safe to print. It shows the start of the inputs of running tasks.
   */
  explain(): string {
    const tracker = this.#tracker;
    const names = uniqueNames(tracker.rowsAt(now()));
    const explainer = new Explainer(tracker, (row) => plain(names.get(row) as string));
    explainer.addPipelines();
    for (const state of this.#watched.channels) explainer.addChannel(state);
    for (const gate of this.#watched.limits) explainer.addLimit(gate);
    return explainer.lines.join('\n') || 'Nothing is waiting.';
  }

  #review(): void {
    const running = this.#tracker.gauges.size > 0;
    this.#loop.setRunning(running);
    this.#alarm?.setArmed(running || !this.#watched.empty);
  }
}
