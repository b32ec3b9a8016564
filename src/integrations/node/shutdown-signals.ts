import { basename } from 'node:path';
import { isatty } from 'node:tty';
import { now } from '../../core/clock.js';

/**
 * The two steps of a shutdown, from {@link shutdownSignals}.
 *
 * @public
 */
export interface ShutdownSignals {
  /** Aborts at the first SIGINT or SIGTERM. Give it to the source, so that the pipeline finishes. */
  readonly until: AbortSignal;
  /** Aborts at the second. Give it to the sink, so that the pipeline stops at once. */
  readonly signal: AbortSignal;
}

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/**
 * A terminal sends Ctrl-C to every process of the job, and a launcher such as `npm run` passes its
 * own copy on. So one key press can arrive twice, a few milliseconds apart.
 */
const ECHO = 50;

/** Elsewhere a quick second signal is meant, as when a script sends it. */
function mayEcho(): boolean {
  const { npm_lifecycle_script: script = '' } = process.env;
  return isatty(0) || script.includes(basename(process.argv[1] ?? '\0'));
}

/**
 * Turns SIGINT and SIGTERM into a shutdown in two steps: the first finishes, the second aborts.
 *
 * @remarks
 * Call it once, at the start of a program. The reasons are errors named `AbortError`. After the
 * second signal it stops listening, so a third ends the process as usual. It never keeps the
 * process alive, and leaves the exit code to you.
 *
 * In a terminal, or as the script of `npm run`, the same signal again within 50 ms counts as one,
 * because a launcher can deliver one Ctrl-C twice.
 *
 * @example
 * ```ts
 * import { drain, fromPull } from 'rx-sluice';
 * import { shutdownSignals } from 'rx-sluice/node';
 *
 * const { until, signal } = shutdownSignals();
 * await drain(fromPull(['a', 'b'], { until }), (job) => console.log(job), { signal });
 * // a
 * // b
 * ```
 *
 * @public
 */
export function shutdownSignals(): ShutdownSignals {
  const finish = new AbortController();
  const abort = new AbortController();
  let first: { readonly name: string; readonly at: number } | undefined;

  const listeners = SIGNALS.map((name) => [name, () => receive(name)] as const);
  function receive(name: string): void {
    if (!first) {
      finish.abort(new DOMException(`Finishing on ${name}.`, 'AbortError'));
      // Read afterwards: an echo waits behind whatever the listeners have just done.
      first = { name, at: now() };
    } else if (name !== first.name || now() - first.at >= ECHO || !mayEcho()) {
      for (const [each, listener] of listeners) process.off(each, listener);
      abort.abort(new DOMException(`Aborted by ${name}.`, 'AbortError'));
    }
  }
  for (const [name, listener] of listeners) process.on(name, listener);
  return { until: finish.signal, signal: abort.signal };
}
