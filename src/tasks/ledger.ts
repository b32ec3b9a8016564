import { List } from '../core/list.js';
import { Ring } from '../core/ring.js';
import { Job, type JobOwner, State } from './job.js';

/** A job that leaves a stage fuller than this is not kept, so a burst's memory goes back. */
const MOST_SPARE_JOBS = 1024;

/** The jobs that a stage holds, and the order in which their results leave. */
export class Ledger<T> {
  /** In the order of admission, except that an unordered stage reuses its jobs where they stand. */
  readonly jobs = new List<Job<T>>();
  admitted = 0;
  held = 0;
  /** Jobs that have ended and are still held, for demand or for an earlier job. */
  finished = 0;
  /** Results that wait, due or not. */
  results = 0;
  /** The first job that has not ended. Kept only where ordered jobs can start out of order. */
  earliest: Job<T> | undefined;
  /** If unordered, one entry for each waiting result, in the order they came. */
  readonly #arrivals = new Ring<Job<T>>();
  #spare: Job<T> | undefined;
  readonly #tracksEarliest: boolean;

  /** Jobs are reused only if `reuse`: lanes may still point at one that has left. */
  constructor(
    readonly owner: JobOwner<T>,
    readonly ordered: boolean,
    readonly reuse: boolean,
  ) {
    this.#tracksEarliest = ordered && !reuse;
  }

  admit(value: T): Job<T> {
    const job = this.#spare ?? new Job(this.owner);
    this.#spare = job.nextSpare;
    job.state = State.Waiting;
    job.value = value;
    job.index = this.admitted++;
    job.attempt = 0;
    job.emitted = false;
    this.held++;
    this.jobs.push(job.entry);
    if (this.#tracksEarliest === true) this.earliest ??= job;
    return job;
  }

  /** Makes a job that has just delivered its only result the job of a new value. */
  readmit(job: Job<T>, value: T): void {
    job.value = value;
    job.index = this.admitted++;
    if (this.ordered === false) return;
    job.entry.leave();
    job.entry.insertBefore(this.jobs.end);
  }

  /** The jobs that are held, oldest first. */
  list(): Job<T>[] {
    const held = this.jobs.toArray().filter((job) => job.state !== State.Ended || job.resultCount);
    return held.sort((a, b) => a.index - b.index);
  }

  addResult(job: Job<T>, result: unknown): void {
    job.pushResult(result);
    this.results++;
    if (!this.ordered) this.#arrivals.push(job);
  }

  /** The job whose result may leave next, if there is one. */
  get due(): Job<T> | undefined {
    if (!this.ordered) return this.#arrivals.peek();
    const first = this.jobs.first;
    return first?.resultCount ? first : undefined;
  }

  /** Whether a result of this job would be the next to leave. */
  isNext(job: Job<T>): boolean {
    if (this.ordered === false) return this.results === 0;
    return this.jobs.end.next === job.entry && job.resultCount === 0;
  }

  /** Takes the result of the job that is {@link Ledger.due}. */
  takeResult(job: Job<T>): unknown {
    if (!this.ordered) this.#arrivals.shift();
    this.results--;
    const result = job.shiftResult();
    if (job.state === State.Ended && !job.resultCount) this.#retire(job);
    return result;
  }

  /** The job will give no more results. It leaves once those that it has are delivered. */
  end(job: Job<T>): void {
    job.state = State.Ended;
    this.finished++;
    while (this.earliest?.state === State.Ended) this.earliest = this.earliest.entry.next.item;
    if (!job.resultCount) this.#retire(job);
  }

  /** Forgets an ended job's results. If unordered, that is only for when the stage closes. */
  dropResults(job: Job<T>): void {
    if (!job.resultCount) return;
    this.results -= job.resultCount;
    while (job.resultCount) job.shiftResult();
    this.#arrivals.takeAll();
    this.#retire(job);
  }

  /** Lets go of a job that has nothing more to deliver. */
  remove(job: Job<T>): void {
    job.state = State.Ended;
    job.value = job.note = undefined as T;
    if (--this.held < MOST_SPARE_JOBS && this.reuse === true && job.cutShort === false) {
      job.nextSpare = this.#spare;
      this.#spare = job;
      if (this.ordered === false) return;
    }
    job.entry.leave();
  }

  #retire(job: Job<T>): void {
    this.finished--;
    this.remove(job);
  }
}
