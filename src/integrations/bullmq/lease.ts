import { inspect } from 'node:util';
import { type Job, WaitingError } from 'bullmq';
import { Entry } from '../../core/list.js';
import { checkJson } from './json.js';

export type Verdict = 'completed' | 'failed' | 'returned';

/** One job, from the call of the worker's processor until BullMQ has finished with it. */
export class Lease {
  readonly entry: Entry<Lease> = new Entry(this);
  /** What the processor returns. BullMQ renews the lock for as long as it is pending. */
  readonly work: Promise<unknown>;
  readonly recorded: Promise<boolean>;
  verdict: Verdict | undefined;
  confirm!: (recorded: boolean) => void;
  #resolve!: (result: unknown) => void;
  #reject!: (error: Error) => void;

  constructor(readonly job: Job) {
    this.work = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.recorded = new Promise((resolve) => (this.confirm = resolve));
  }

  ack(where: string, result: unknown): Promise<boolean> {
    if (result !== undefined) checkJson(where, 'the result', result);
    if (this.#decide('completed')) this.#resolve(result);
    return this.recorded;
  }

  fail(error: unknown): Promise<boolean> {
    if (this.#decide('failed')) this.#reject(toError(error));
    return this.recorded;
  }

  /** `WaitingError` tells the worker that the job has been moved, so no attempt is counted. */
  giveBack(): void {
    if (!this.#decide('returned')) return;
    const moved = (): void => this.#reject(new WaitingError());
    // If the move fails, the lock expires and BullMQ recovers the job as stalled.
    this.job.moveToWait(this.job.token).then(moved, moved);
  }

  /** Lets go of the job without a word to Redis. */
  abandon(): void {
    if (this.#decide('returned')) this.#reject(new WaitingError());
    this.confirm(false);
  }

  #decide(verdict: Verdict): boolean {
    if (this.verdict) return false;
    this.verdict = verdict;
    return true;
  }
}

/** BullMQ reads the `message` of whatever a processor throws. */
function toError(error: unknown): Error {
  if (typeof (error as Partial<Error> | null | undefined)?.message === 'string') return error as Error;
  return new Error(typeof error === 'string' ? error : inspect(error));
}
