import type { Writable } from 'node:stream';
import type { Observable } from 'rxjs';
import { badArgument, checkOptional } from '../../core/check.js';
import { runSink } from '../../sinks/drain.js';
import { checkSink, type SinkOptions } from '../../sinks/sink.js';
import { WritableSink } from './writable-sink.js';

/**
 * The options of {@link toWritable}.
 *
 * @public
 */
export interface ToWritableOptions<T = unknown> extends SinkOptions<T> {
  /**
   * Whether to end the writable after the last value, and to destroy it on an error or abort.
   * The default is `true`, except for `process.stdout` and `process.stderr`.
   */
  readonly end?: boolean | undefined;
}

/**
 * Runs a pipeline into a Node writable, at the writable's pace, and resolves once it is flushed.
 *
 * @remarks
 * Values are written as they are, so add your own line ends. If the writable fails or closes
 * early, the pipeline is aborted and the promise rejects. When the reader of a pipe leaves, as
 * `head` does, the error's `code` is `'EPIPE'`.
 *
 * - Order: kept.
 * - Holds: nothing from a paced source, beyond the writable's own buffer.
 * - On error: flushes the values before it, destroys the writable with the error, and rejects.
 *   A `BufferOverflowError` waits for a stalled writable no longer than `grace`.
 * - On cancel: `signal` aborts every task and destroys the writable, whose buffer is lost. The
 *   promise settles once they have settled and it has closed, or after `grace`.
 *
 * A writable that drops the callback of `write`, such as an Express response behind `compression()`,
 * counts as flushed when its `writableLength` is 0 and it has not asked for a pause. What a compressor
 * still holds then is sent by `end`, and lost on an error.
 *
 * @example
 * ```ts
 * import { map } from 'rxjs';
 * import { fromPull } from 'rx-sluice';
 * import { toWritable } from 'rx-sluice/node';
 *
 * await toWritable(fromPull([1, 2]).pipe(map((n) => `row ${n}\n`)), process.stdout);
 * // row 1
 * // row 2
 * ```
 *
 * @public
 */
export function toWritable<T>(
  source: Observable<T>,
  writable: Writable,
  options: ToWritableOptions<NoInfer<T>> = {},
): Promise<void> {
  checkSink('toWritable', source, options, 'end');
  const members = writable as Partial<Writable> | undefined;
  if (![members?.write, members?.end, members?.on].every((m) => typeof m === 'function')) {
    throw badArgument('toWritable', 'writable', 'a Node writable stream', writable);
  }
  checkOptional('toWritable', 'end', options.end, 'boolean');
  const owned = options.end ?? (writable !== process.stdout && writable !== process.stderr);
  return runSink(new WritableSink(writable, owned, options), source, true);
}
