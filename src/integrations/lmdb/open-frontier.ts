import { resolve } from 'node:path';
import { badArgument, show } from '../../core/check.js';
import type { OwnParts } from '../../tasks/assemble.js';
import type { Plan } from '../../tasks/options.js';
import {
  type MakesParts,
  PARTS,
  type StoredExpansion,
  type StoredFrontier,
} from '../../tasks/stored-frontier.js';
import { checkLmdb, Database } from './database.js';
import { digestOfDistinct } from './digest.js';
import { Store } from './store.js';
import { StoredBacklog } from './stored-backlog.js';
import { StoredIntake } from './stored-intake.js';

class LmdbFrontier<T> implements StoredFrontier<T>, MakesParts<T> {
  readonly #store: Store;
  /** That of the latest run. */
  #distinctBy: ((value: T) => unknown) | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  get pending(): number {
    return this.#store.pending;
  }

  get finished(): number {
    return this.#store.finished;
  }

  done(value: T): void {
    const distinctBy = this.#distinctBy;
    if (!distinctBy)
      throw new Error(
        'frontier.done: no expandBounded has run with this frontier, so there is no distinctBy to match by.',
      );
    const key = distinctBy(value);
    if (this.#store.mark(digestOfDistinct('frontier.done', key))) return;
    throw new RangeError(
      `frontier.done: no value has the key ${show(key)}. Pass the value that the task was given, not its result. ` +
        'A seed that could not be stored needs no mark.',
    );
  }

  close(): Promise<void> {
    return this.#store.database.close();
  }

  [PARTS]<R>(plan: Plan<T>, expansion: StoredExpansion<T, R>): OwnParts<T> {
    return {
      backlog: (host, jobs) => {
        const backlog = new StoredBacklog(host, jobs, plan, expansion, this.#store);
        this.#distinctBy = expansion.distinctBy;
        return backlog;
      },
      intake: (host, backlog, admission) => new StoredIntake(host, backlog as StoredBacklog<T, R>, admission),
    };
  }
}

/**
 * Opens the store in the directory `path`, or makes one, for the `frontier` option of `expandBounded`.
 * The same program, run again after any ending, goes on with the values that are not done.
 *
 * @remarks
 * - Holds: on the heap, a bounded number of values and keys, however large the graph.
 * - On error: it rejects if the store is in use or of a newer format, or if `path` holds something
 *   else. A write that fails, as on a full disk, fails the run, `done` and `close`. The store stays whole.
 * - On cancel: whatever is not done stays pending. A SIGKILL forgets at most the last 500 marks.
 *
 * @example
 * ```ts
 * import { mkdtemp, rm } from 'node:fs/promises';
 * import { drain, expandBounded, fromPull } from 'rx-sluice';
 * import { openFrontier } from 'rx-sluice/lmdb';
 *
 * const path = await mkdtemp('crawl-');
 * const frontier = await openFrontier<number>(path);
 * const pages = fromPull([1]).pipe(
 *   expandBounded(4, async (page) => page, {
 *     children: (page) => (page < 4 ? [2 * page, 2 * page + 1] : []),
 *     distinctBy: (page) => page,
 *     frontier,
 *   }),
 * );
 * await drain(pages, (page) => frontier.done(page));
 * console.log(frontier.finished, frontier.pending); // 7 0
 * await frontier.close();
 * await rm(path, { recursive: true });
 * ```
 *
 * @public
 */
export async function openFrontier<T>(path: string): Promise<StoredFrontier<T>> {
  if (typeof path !== 'string' || !path)
    throw badArgument('openFrontier', 'path', 'the name of a directory', path);
  checkLmdb();
  const database = await Database.open(resolve(path));
  try {
    return new LmdbFrontier<T>(new Store(database));
  } catch (error) {
    await database.close();
    throw error;
  }
}
