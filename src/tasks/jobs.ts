import { List } from '../core/list.js';
import { Job, type JobOwner, State, type Ticket } from './job.js';
import type { Output } from './output.js';

/** A job that leaves a stage fuller than this is not kept, so a burst's memory goes back. */
const MOST_SPARE_JOBS = 1024;

/** Numbers and counts the values that a stage has admitted, and holds their jobs and results. */
export class Jobs<T> {
  /** Spare ones too: leaving them listed makes reuse cheaper. */
  readonly all = new List<Job<T>>();
  /** How many values have been admitted so far, which is the index of the next. */
  admitted = 0;
  /** Admitted values that have not left. */
  held = 0;
  /** Jobs that have ended and are still held, for demand or for an earlier job. */
  finished = 0;
  /** Results that wait, due or not. */
  results = 0;
  /** Those of them that come from {@link Job.forced} jobs. */
  forcedResults = 0;
  #spare: Job<T> | undefined;

  constructor(
    readonly owner: JobOwner<T>,
    readonly output: Output<T>,
  ) {}

  /** Admits a value that starts at once. */
  open(value: T): Job<T> {
    this.held++;
    return this.#make(value, this.admitted++);
  }

  /**
   * Admits a value from the backlog, and returns what stands for it until it starts. That is the
   * ticket itself, unless an ordered output needs a job to keep the value's place.
   */
  admit(ticket: Ticket<T>): Ticket<T> {
    this.held++;
    ticket.index = this.admitted++;
    return this.output.ordered ? this.jobFor(ticket) : ticket;
  }

  jobFor(admitted: Ticket<T>): Job<T> {
    if (admitted instanceof Job) return admitted as Job<T>;
    const job = this.#make(admitted.value, admitted.index);
    job.ticket = admitted;
    job.priority = admitted.priority;
    job.weights = admitted.weights;
    return job;
  }

  /** The jobs that are held, oldest first. */
  list(): Job<T>[] {
    const held = this.all.toArray().filter((job) => job.state !== State.Ended || job.resultCount);
    return held.sort((a, b) => a.index - b.index);
  }

  addResult(job: Job<T>, result: unknown): void {
    job.pushResult(result);
    this.results++;
    if (job.forced === true) this.forcedResults++;
    this.output.queued(job);
  }

  /** Takes the job's oldest result. A job that has ended leaves with its last. */
  takeResult(job: Job<T>): unknown {
    const result = job.shiftResult();
    this.results--;
    if (job.forced === true) this.forcedResults--;
    if (job.state === State.Ended && job.resultCount === 0) {
      this.finished--;
      this.#remove(job);
    }
    return result;
  }

  /** Like `takeResult` for an ended job's last, but the caller keeps the job: `reuse` or `recycle` must follow. */
  takeLastResult(job: Job<T>): unknown {
    this.results--;
    if (job.forced === true) this.forcedResults--;
    this.finished--;
    this.setAside(job);
    return job.shiftResult();
  }

  /** The job will give no more results. It leaves once those that it has are delivered. */
  end(job: Job<T>): void {
    job.state = State.Ended;
    this.output.ended(job);
    if (job.resultCount === 0) this.#remove(job);
    else this.finished++;
  }

  /**
   * Takes a job out without `Output.ended`, so it must have ended already or never have streamed. The
   * caller keeps it: `reuse` or `recycle` must follow.
   */
  setAside(job: Job<T>): void {
    job.state = State.Ended;
    this.output.remove(job);
    this.held--;
  }

  /** Does what `recycle` and `open` would, at less cost. */
  reuse(job: Job<T>, value: T): void {
    job.ticket = undefined;
    this.held++;
    this.#assign(job, value, this.admitted++);
  }

  /**
   * Hands the value of a job with no results to a new one, which takes its place. The old job is left
   * with a task that may still call back, and so cannot serve another attempt.
   */
  replace(job: Job<T>): Job<T> {
    const { value, index, attempt, ticket, priority, weights, key, emitted, forced } = job;
    const heir = new Job(this.owner);
    Object.assign(heir, { value, index, attempt, ticket, priority, weights, key, emitted, forced });
    job.state = State.Ended;
    job.cutShort = 'failed';
    job.entry.leave();
    this.all.push(heir.entry);
    this.output.replace(job, heir);
    return heir;
  }

  /** Keeps a job that has left for a later value. */
  recycle(job: Job<T>): void {
    job.value = job.ticket = undefined as T & undefined;
    if (this.held < MOST_SPARE_JOBS && job.cutShort === undefined) {
      job.nextSpare = this.#spare;
      this.#spare = job;
    } else job.entry.leave();
  }

  #remove(job: Job<T>): void {
    this.setAside(job);
    this.recycle(job);
  }

  #make(value: T, index: number): Job<T> {
    let job = this.#spare;
    if (job === undefined) this.all.push((job = new Job(this.owner)).entry);
    else this.#spare = job.nextSpare;
    this.#assign(job, value, index);
    return job;
  }

  #assign(job: Job<T>, value: T, index: number): void {
    job.state = State.Waiting;
    job.value = value;
    job.index = index;
    job.attempt = 0;
    job.emitted = job.forced = false;
    this.output.add(job);
  }
}
