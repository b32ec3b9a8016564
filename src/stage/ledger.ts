import { List } from '../core/list.js';
import { Ring } from '../core/ring.js';
import { ENDED, Job, type JobOwner, WAITING } from './job.js';

const MOST_SPARE_JOBS = 1024;

/** The jobs that a stage holds, and the order in which their results leave. */
export class Ledger<T> {
  /** In the order of admission. */
  readonly jobs = new List<Job<T>>();
  held = 0;
  /** Jobs that have ended and are still held, for demand or for an earlier job. */
  finished = 0;
  /** The first job that has not ended. Kept only if `ordered`. */
  earliest: Job<T> | undefined;
  /** If unordered, one entry for each waiting result, in the order they came. */
  readonly #results = new Ring<Job<T>>();
  readonly #spare: Job<T>[] = [];
  #admitted = 0;

  /** Jobs are reused only if `reuse`: lanes may still point at one that has left. */
  constructor(
    readonly owner: JobOwner<T>,
    readonly ordered: boolean,
    readonly reuse: boolean,
  ) {}

  admit(value: T): Job<T> {
    const job = this.#spare.pop() ?? new Job(this.owner);
    job.state = WAITING;
    job.value = value;
    job.index = this.#admitted++;
    job.attempt = 0;
    job.emitted = false;
    this.held++;
    this.jobs.push(job.entry);
    if (this.ordered) this.earliest ??= job;
    return job;
  }

  addResult(job: Job<T>, result: unknown): void {
    job.pushResult(result);
    if (!this.ordered) this.#results.push(job);
  }

  /** The job whose result may leave next, if there is one. */
  get due(): Job<T> | undefined {
    if (!this.ordered) return this.#results.peek();
    const first = this.jobs.first;
    return first?.resultCount ? first : undefined;
  }

  /** Takes the result of the job that is {@link Ledger.due}. */
  takeResult(job: Job<T>): unknown {
    if (!this.ordered) this.#results.shift();
    const result = job.shiftResult();
    if (job.state === ENDED && !job.resultCount) this.#retire(job);
    return result;
  }

  /** The job will give no more results. It leaves once those that it has are delivered. */
  end(job: Job<T>): void {
    job.state = ENDED;
    this.finished++;
    while (this.earliest?.state === ENDED) this.earliest = this.earliest.entry.next.item;
    if (!job.resultCount) this.#retire(job);
  }

  /** Forgets an ended job's results. If unordered, that is only for when the stage closes. */
  dropResults(job: Job<T>): void {
    if (!job.resultCount) return;
    while (job.resultCount) job.shiftResult();
    if (this.#results.length) this.#results.takeAll();
    this.#retire(job);
  }

  #retire(job: Job<T>): void {
    job.entry.leave();
    job.value = job.note = undefined as T;
    this.held--;
    this.finished--;
    // A discarded job's task may still call back, so that job is never used again.
    if (this.reuse && !job.reported && this.#spare.length < MOST_SPARE_JOBS) this.#spare.push(job);
  }
}
