import { randomUUID } from 'node:crypto';
import type { Queue } from 'bullmq';
import { noop, onAbort } from '../../core/abort.js';
import { nextTurn, startTimer } from '../../core/clock.js';
import { CLEANUP_WAIT } from '../redis-shared/outage.js';
import { OutageTimer } from './outage-timer.js';
import type { AddOptions } from './options.js';
import { Outcomes } from './outcomes.js';
import type { Outcome } from './versions.js';

/** One task, from the adding of its job until its promise settles. */
interface Call {
  readonly id: string;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
  /** Settles the promise. Set as soon as the outcome is known, and called after the cleanup. */
  conclude?: () => void;
  /** Stops listening for the abort, or for the end of the wait for cleanup. */
  cancel: () => void;
}

/** Runs values as jobs of one queue. It closes once no call is pending. */
export class Dispatcher {
  closed = false;
  readonly #where: string;
  readonly #queue: Queue;
  readonly #options: AddOptions;
  readonly #outage: OutageTimer;
  readonly #outcomes: Outcomes;
  readonly #calls = new Set<Call>();
  #cancelClose = noop;

  constructor(where: string, queue: Queue, options: AddOptions) {
    this.#where = where;
    this.#queue = queue;
    this.#options = options;
    this.#outage = new OutageTimer(where, queue, options.maxOutage, (error) => this.#lose(error));
    try {
      this.#outcomes = new Outcomes(queue, this.#outage);
    } catch (error) {
      this.#outage.close();
      throw error;
    }
  }

  run(value: unknown, signal: AbortSignal | undefined): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call: Call = { id: randomUUID(), resolve, reject, cancel: noop };
      this.#cancelClose();
      this.#calls.add(call);
      this.#outcomes.watch(call.id, (outcome) => void added.then(() => this.#finish(call, outcome)));
      const added = this.#add(call, value);
      call.cancel = onAbort(signal, () => this.#abort(call, added, signal?.reason));
    });
  }

  /** Never rejects. */
  async #add(call: Call, value: unknown): Promise<void> {
    const queue = this.#queue;
    const { jobName = queue.name, jobOptions } = this.#options;
    // The record is the only sure copy of the outcome, so it must stay until it has been read.
    const options = { ...jobOptions, jobId: call.id, removeOnComplete: false, removeOnFail: false };
    try {
      await this.#outage.call(() => queue.add(jobName, value, options));
      this.#outcomes.stored(call.id);
    } catch (error) {
      this.#outcomes.forget(call.id);
      call.conclude ??= () => call.reject(error);
      this.#end(call);
    }
  }

  async #finish(call: Call, outcome: Outcome): Promise<void> {
    const { id } = call;
    if (outcome.state === 'completed') call.conclude ??= () => call.resolve(outcome.result);
    else {
      const gone =
        `${this.#where}, queue "${this.#queue.name}": job ${id} was removed before its result was read. ` +
        'Either something deleted it, or Redis restarted without persistence (set appendonly yes).';
      call.conclude ??= () => call.reject(new Error(outcome.state === 'failed' ? outcome.reason : gone));
    }
    if (!this.#keeps(outcome)) await this.#remove(id);
    this.#end(call);
  }

  /** A job that is running cannot be removed. It stays watched, so that its record is removed when it ends. */
  #abort(call: Call, added: Promise<void>, reason: unknown): void {
    const isFinished = !!call.conclude;
    call.conclude = () => call.reject(reason);
    call.cancel = startTimer(this.#outage.connected ? CLEANUP_WAIT : 0, () => this.#withdraw(call));
    if (isFinished) return;
    void added.then(async () => {
      if (await this.#remove(call.id)) this.#outcomes.forget(call.id);
      this.#end(call);
    });
  }

  #keeps({ state }: Outcome): boolean {
    const option = state === 'completed' ? 'removeOnComplete' : 'removeOnFail';
    return (this.#options.jobOptions?.[option] ?? this.#queue.jobsOpts[option]) === false;
  }

  /** Never rejects: a record that is left behind is no reason to lose a result. */
  #remove(id: string): Promise<number | void> {
    return this.#outage.call(() => this.#queue.remove(id)).catch(noop);
  }

  /** Ends a call while Redis is silent. If the client ever sends its job, it sends the removal too. */
  #withdraw(call: Call): void {
    this.#queue.remove(call.id).catch(noop);
    this.#end(call);
  }

  #end(call: Call): void {
    if (!this.#calls.delete(call)) return;
    call.cancel();
    call.conclude?.();
    // A stage starts its next task within this turn, and that should find the connection open.
    if (!this.#calls.size && !this.closed) this.#cancelClose = nextTurn(() => this.#close());
  }

  #lose(error: Error): void {
    this.#close();
    for (const call of this.#calls) {
      call.conclude ??= () => call.reject(error);
      this.#withdraw(call);
    }
  }

  #close(): void {
    this.closed = true;
    this.#cancelClose();
    this.#outage.close();
    this.#outcomes.close();
  }
}
