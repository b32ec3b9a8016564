import { inspect } from 'node:util';
import type { Transferable, Worker } from 'node:worker_threads';
// As a namespace, because a named import that an old version lacks would fail before `checkPiscina`.
import * as peer from 'piscina';
import type { Piscina } from 'piscina';
import { onAbort } from '../../core/abort.js';
import { Semaphore } from '../../limits/semaphore.js';
import { oldPeerError } from '../peer.js';
import { toThrown } from './thrown.js';
import { filename } from './worker.cjs';

const OLDEST_MAJOR = 5;

export function checkPiscina(): void {
  const version = (peer as Partial<typeof peer>).Piscina?.version;
  if (version && parseInt(version) >= OLDEST_MAJOR) return;
  throw oldPeerError('inThreads', 'piscina', `${OLDEST_MAJOR}`, version);
}

/**
 * A piscina pool that runs one function.
 *
 * Tasks wait at a semaphore, so the pool is never given more of them than it may have threads.
 * Piscina then starts a thread for any task that finds none, whereas tasks in its own queue can be
 * stranded when the threads ahead of them are aborted or exit.
 */
export class ThreadPool {
  readonly #turns: Semaphore;
  /** The tasks that piscina has been given. */
  readonly #given = new Set<AbortController>();
  #piscina: Piscina | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    readonly url: string,
    readonly exportName: string,
    readonly size: number,
  ) {
    this.#turns = new Semaphore(size, { name: 'threads' });
  }

  async run(value: unknown, transferList: Transferable[], signal: AbortSignal | undefined): Promise<unknown> {
    if (this.#closing) throw new Error('inThreads: the task was called after close().');
    return this.#turns.run(() => this.#give(value, transferList, signal), { signal });
  }

  /** Takes all the permits. They are granted in order, so every task already called finishes first. */
  close(): Promise<void> {
    return (this.#closing ??= this.#turns.run(() => this.#piscina?.destroy(), { weight: this.size }));
  }

  async #give(
    value: unknown,
    transferList: Transferable[],
    signal: AbortSignal | undefined,
  ): Promise<unknown> {
    const piscina = (this.#piscina ??= this.#open());
    const { url, exportName } = this;
    const task = new AbortController();
    let ended: Worker | undefined;
    this.#given.add(task);
    const stopListening = onAbort(signal, () => {
      const before = piscina.threads;
      task.abort();
      ended = before.find((thread) => !piscina.threads.includes(thread));
    });
    try {
      return await piscina.run({ url, exportName, value }, { transferList, signal: task.signal });
    } catch (rejection) {
      if (!task.signal.aborted) throw toThrown(rejection);
      throw signal?.aborted ? signal.reason : task.signal.reason;
    } finally {
      stopListening();
      this.#given.delete(task);
      // Piscina rejects before the thread has stopped, but a permit must outlast the work.
      if (ended) await ended.terminate();
    }
  }

  #open(): Piscina {
    const piscina = new peer.Piscina({
      filename,
      name: 'run',
      minThreads: 0,
      maxThreads: this.size,
      idleTimeout: Infinity,
      recordTiming: false,
    });
    // Piscina emits this when a thread that has no task fails. If fewer threads than tasks are left,
    // the thread was being started for one of them, which would otherwise wait for ever.
    piscina.on('error', (failure: unknown) => {
      const error = toThrown(failure);
      if (piscina.threads.length >= this.#given.size)
        process.emitWarning(`inThreads: an idle thread failed: ${inspect(error)}`);
      else for (const task of this.#given) task.abort(error);
    });
    return piscina;
  }
}
