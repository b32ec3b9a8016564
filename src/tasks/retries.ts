import { checkAmount } from '../core/check.js';
import { startTimer } from '../core/clock.js';
import { label } from '../core/errors.js';
import { Entry, List } from '../core/list.js';
import { type Job, State, type Ticket } from './job.js';
import type { Plan } from './options.js';

/**
 * A delay that needs no timer. One of 0 has a timer, so that a task which always fails at once cannot
 * keep the event loop from turning. After a timeout it has just turned.
 */
export const AT_ONCE = -1;

/**
 * How long a job whose attempt has failed is to rest, or `undefined` if it is not to be retried.
 * It throws if the `retry` callback does, or returns nonsense.
 */
export function delayBeforeRetry<T>(plan: Plan<T>, job: Job<T>, error: unknown): number | undefined {
  const { retry } = plan;
  const isFinal = job.emitted || job.permit?.refusal?.final;
  const delay = isFinal ? undefined : retry?.(error, { value: job.value, attempt: job.attempt });
  try {
    if (delay !== undefined) checkAmount(label(plan), 'the result of retry', delay);
  } catch (invalid) {
    throw Object.assign(invalid as Error, { cause: error });
  }
  return delay;
}

/** Jobs that are to run again. Each rests for its delay, and is then due. */
export class Retries<T> {
  /** Each with the way to cancel its timer. */
  readonly #resting = new Map<Job<T>, () => void>();
  readonly #due = new Map<Job<T>, Entry<Job<T>>>();
  readonly #dueInOrder = new List<Job<T>>();

  constructor(readonly onDue: () => void) {}

  get resting(): number {
    return this.#resting.size;
  }

  get due(): number {
    return this.#due.size;
  }

  /** The first job that is due. */
  get first(): Job<T> | undefined {
    return this.#dueInOrder.first;
  }

  add(job: Job<T>, delay: number): void {
    const becomeDue = (): void => {
      job.state = State.Waiting;
      this.#resting.delete(job);
      this.#enqueue(job);
      this.onDue();
    };
    if (delay === AT_ONCE) return becomeDue();
    job.state = State.Resting;
    this.#resting.set(job, startTimer(delay, becomeDue));
  }

  /** Removes a job that is due: this one, or the first. */
  take(job = this.first as Job<T>): Job<T> {
    this.#due.get(job)?.leave();
    this.#due.delete(job);
    return job;
  }

  /** Puts the jobs that are due in the order of their values. */
  sort(): void {
    for (const job of [...this.#due.keys()].sort((a, b) => a.index - b.index)) this.#enqueue(this.take(job));
  }

  cancel(which: (ticket: Ticket<T>) => boolean): Job<T>[] {
    const jobs = [...this.#resting.keys(), ...this.#due.keys()].filter(which);
    for (const job of jobs) {
      this.#resting.get(job)?.();
      this.#resting.delete(job);
      this.take(job);
    }
    return jobs;
  }

  #enqueue(job: Job<T>): void {
    const entry = new Entry(job);
    this.#due.set(job, entry);
    this.#dueInOrder.push(entry);
  }
}
