import { inspect } from 'node:util';
import type { Job } from 'bullmq';
import { Entry } from '../../core/list.js';
import { checkJson } from './json.js';

/**
 * A job that this process holds the lock of, until `ack` or `fail` settles it.
 *
 * @remarks
 * Both resolve `true` once Redis has recorded the outcome. They resolve `false` if that could not
 * be confirmed, because the lock was lost, the job had gone back to the queue, or Redis was given
 * up: the job may then run again. They never reject, and need not be awaited. Only the first call
 * has an effect, and later ones return its promise.
 *
 * @public
 */
export interface Delivery<T, R = unknown> {
  /** The value that was added. */
  readonly data: T;
  /** BullMQ's job, for its `id`, `name`, `attemptsMade`, `updateProgress` and `log`. */
  readonly job: Job<T, R>;
  /** Completes the job. A result that JSON cannot carry throws, and leaves the job unsettled. */
  readonly ack: (result?: R) => Promise<boolean>;
  /** Fails this attempt. BullMQ retries the job if it has `attempts` left. */
  readonly fail: (error: unknown) => Promise<boolean>;
}

/** What is to become of a job. */
export type Verdict =
  | { readonly kind: 'complete'; readonly result: unknown }
  | { readonly kind: 'fail'; readonly error: Error }
  | { readonly kind: 'return' };

/** One job, from when it is taken from Redis until its verdict has been recorded there. */
export class Lease {
  readonly entry: Entry<Lease> = new Entry(this);
  /** Resolves when the verdict should be sent to Redis. */
  readonly verdict: Promise<Verdict>;
  /** Whether the verdict is known. Only the first one counts. */
  decided = false;
  /** Resolves the promise of `ack` and `fail`. */
  confirm!: (isRecorded: boolean) => void;
  readonly #recorded: Promise<boolean>;
  #resolveVerdict!: (verdict: Verdict) => void;

  constructor(
    readonly job: Job,
    readonly token: string,
  ) {
    this.verdict = new Promise((resolve) => (this.#resolveVerdict = resolve));
    this.#recorded = new Promise((resolve) => (this.confirm = resolve));
  }

  toDelivery(where: string): Delivery<unknown> {
    return {
      data: this.job.data,
      job: this.job,
      ack: (result) => {
        if (result !== undefined) checkJson(where, 'the result', result);
        return this.#decide({ kind: 'complete', result });
      },
      fail: (error) => this.fail(error),
    };
  }

  fail(error: unknown): Promise<boolean> {
    return this.#decide({ kind: 'fail', error: toError(error) });
  }

  /** From now on `ack` and `fail` have no effect. The job goes back once `turn` has resolved. */
  giveBack(turn: Promise<void>): void {
    if (this.decided) return;
    this.decided = true;
    void turn.then(() => this.#resolveVerdict({ kind: 'return' }));
  }

  #decide(verdict: Verdict): Promise<boolean> {
    if (!this.decided) this.#resolveVerdict(verdict);
    this.decided = true;
    return this.#recorded;
  }
}

/** BullMQ reads the `message` of whatever a job fails with. */
export function toError(error: unknown): Error {
  if (typeof (error as Partial<Error> | null | undefined)?.message === 'string') return error as Error;
  return new Error(typeof error === 'string' ? error : inspect(error));
}
