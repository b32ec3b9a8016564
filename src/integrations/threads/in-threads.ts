import { availableParallelism } from 'node:os';
import { isAbsolute } from 'node:path';
import { pathToFileURL, URL as NodeUrl } from 'node:url';
import type { Transferable } from 'node:worker_threads';
import { badArgument, checkCount, checkOptional, checkOptions, checkType } from '../../core/check.js';
import { isUrl } from '../url.js';
import { checkPiscina, ThreadPool } from './thread-pool.js';

/**
 * The options of {@link inThreads}.
 *
 * @public
 */
export interface InThreadsOptions<T> {
  /** The most threads to start. The default is one for each core. */
  readonly threads?: number | undefined;
  /** Which of the module's exports to call. The default is its default export. */
  readonly exportName?: string | undefined;
  /** The buffers of a value to move to the thread instead of copying. They are empty here afterwards. */
  readonly transfer?: ((value: T) => readonly Transferable[]) | undefined;
}

/**
 * A task that runs on its own pool of threads. It can be called directly too.
 *
 * @public
 */
export interface ThreadTask<T, R> {
  /** Runs the module's function on `value` in a thread, until it ends or the signal aborts. */
  (value: T, context?: { readonly signal?: AbortSignal | undefined }): Promise<R>;
  /** Lets the calls already made finish, then ends the threads. Later calls reject. */
  close(): Promise<void>;
}

/**
 * Makes a task that calls a module's function in a worker thread, so CPU work can use every core.
 *
 * @remarks
 * `moduleUrl` is the URL or absolute path of an ES or CommonJS module that Node can load. Its
 * function takes one value and returns one result, or a promise of one. An array is one result.
 * Both are copied by structured clone. Threads start as they are needed, run one call at a time,
 * and never keep the process alive while idle.
 *
 * - Order: calls start in the order they were made.
 * - Holds: the values of calls that wait for a thread. The stage's limit bounds them.
 * - On error: rejects with a copy that keeps the name, message, stack, code, cause and other own
 *   fields. A value that cannot be cloned, or a thread that exits, fails only its own call.
 * - On cancel: the call's thread is terminated, so its `finally` blocks do not run. The call
 *   rejects with the signal's reason once the thread has stopped. Other calls go on.
 *
 * @example
 * ```ts
 * import { collect, fromPull, mergeBounded } from 'rx-sluice';
 * import { inThreads } from 'rx-sluice/threads';
 *
 * // Usually a file: new URL('./square.js', import.meta.url)
 * const square = inThreads<number, number>('data:text/javascript,export default (n) => n * n');
 * const squares = fromPull([1, 2, 3]).pipe(mergeBounded(4, square, { ordered: true }));
 * console.log(await collect(squares)); // [ 1, 4, 9 ]
 * await square.close();
 * ```
 *
 * @public
 */
export function inThreads<T = unknown, R = unknown>(
  moduleUrl: string | URL,
  options: InThreadsOptions<T> = {},
): ThreadTask<T, R> {
  checkPiscina();
  const url = toUrl(moduleUrl);
  checkOptions('inThreads', options, ['exportName', 'threads', 'transfer']);
  const { threads = availableParallelism(), exportName = 'default', transfer } = options;
  checkCount('inThreads', 'threads', threads, 1);
  checkType('inThreads', 'exportName', exportName, 'string');
  checkOptional('inThreads', 'transfer', transfer, 'function');

  const pool = new ThreadPool(url, exportName, threads);
  const task = async (value: T, context?: { readonly signal?: AbortSignal | undefined }): Promise<R> => {
    const buffers = transfer ? transfer(value) : [];
    if (!Array.isArray(buffers)) throw badArgument('inThreads', "transfer's result", 'an array', buffers);
    return (await pool.run(value, buffers as Transferable[], context?.signal)) as R;
  };
  return Object.assign(task, { close: () => pool.close() });
}

/** A relative path is refused, because it would depend on the folder that the program was started in. */
function toUrl(moduleUrl: string | URL): string {
  if (isUrl(moduleUrl)) return moduleUrl.href;
  if (typeof moduleUrl === 'string') {
    if (isAbsolute(moduleUrl)) return pathToFileURL(moduleUrl).href;
    if (NodeUrl.canParse(moduleUrl)) return moduleUrl;
  }
  throw badArgument('inThreads', 'moduleUrl', 'a URL or an absolute path', moduleUrl);
}
