import { writeSync } from 'node:fs';
import { noop } from '../../core/abort.js';
import type { Named } from '../../core/errors.js';
import { realm } from '../../core/realm.js';
import type { Scope } from '../../core/scope.js';
import type { WaitAction } from '../../core/realm.js';
import { Tracker } from '../../monitor/tracker.js';
import { captureStack } from './explain-on-exit-frames.js';
import { formatWaits, type PendingWait } from './explain-on-exit-report.js';

class ExitWatch {
  readonly #waits = new Set<PendingWait>();
  readonly #tracker = new Tracker();
  /** Whether the event loop is empty, which tells a hang from a call of `process.exit`. */
  #drained = false;

  start(): void {
    realm().tracer = this.#trace;
    process.on('beforeExit', this.#onBeforeExit).on('exit', this.#onExit);
  }

  stop(): void {
    if (realm().tracer === this.#trace) realm().tracer = undefined;
    process.off('beforeExit', this.#onBeforeExit).off('exit', this.#onExit);
  }

  readonly #trace = (action: WaitAction, on: readonly Named[]): (() => void) => {
    // A sink announces its first wait before it subscribes, so this reaches all of its stages.
    if (action === 'read') (on[0] as Named & Scope).watcher ??= this.#tracker;
    const wait = { action, on, stack: captureStack() };
    this.#waits.add(wait);
    return () => this.#waits.delete(wait);
  };

  /** Another listener may yet start more work. Only then does this unreferenced callback run. */
  readonly #onBeforeExit = (): void => {
    this.#drained = true;
    setImmediate(() => (this.#drained = false)).unref();
  };

  readonly #onExit = (): void => {
    if (!this.#drained || !this.#waits.size) return;
    process.exitCode ||= 1;
    try {
      // Nothing asynchronous runs after this event.
      const bytes = Buffer.from(formatWaits([...this.#waits], this.#tracker));
      for (let written = 0; written < bytes.length;) written += writeSync(2, bytes, written);
    } catch {
      // With stderr closed or full, the exit code is all that can be said.
    }
  };
}

/**
 * Reports a hang that Node would exit from without a word. Call it first thing in a program.
 *
 * @remarks
 * If the event loop empties while a channel, `select`, limit, task group or sink still waits, it
 * prints each wait to stderr with its name and the line that began it, follows each sink's wait to
 * its cause, and makes the exit code non-zero. A clean run prints nothing, and neither does
 * `process.exit` or a crash. It cannot see a hang while a timer or a socket keeps the process
 * alive: for that, use a monitor's `onStall`.
 *
 * Each call that blocks then records a stack trace, which takes some microseconds, and each
 * pipeline is monitored. It returns the function that turns it off. While it is on, a second call
 * does nothing.
 *
 * - Holds: each pending wait, and each pipeline until it ends.
 *
 * @example
 * ```ts
 * import { Channel } from 'rx-sluice';
 * import { explainOnExit } from 'rx-sluice/node';
 *
 * explainOnExit();
 * const results = new Channel<number>(1, { name: 'results' });
 * await results.send(1);
 * results.close(); // Without this line, the loop below is reported.
 * for await (const result of results) console.log(result); // 1
 * ```
 *
 * @public
 */
export function explainOnExit(): () => void {
  if (realm().tracer) return noop;
  const watch = new ExitWatch();
  watch.start();
  return () => watch.stop();
}
