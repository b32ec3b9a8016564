import { isAbort } from '../core/abort.js';
import { checkAmount } from '../core/check.js';
import { startTimer } from '../core/clock.js';
import { label, overflowError } from '../core/errors.js';
import type { DiscardReason } from '../core/options.js';
import { COMPLETED, type Downstream } from '../core/part.js';
import type { Outcome } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { Stage } from '../core/stage.js';
import { type Job, type JobOwner, State } from './job.js';
import { type Lane, Lanes } from './lanes.js';
import { Ledger } from './ledger.js';
import { needsLanes, type Plan } from './options.js';

/**
 * What a task stage holds, and every way in which it gives a job up: a failure, a retry, `until`,
 * an overflow or the stage's own end. Starting jobs and delivering results is left to the subclass.
 */
export abstract class JobStage<T> extends Stage<T, unknown> implements JobOwner<T> {
  readonly ledger: Ledger<T>;
  readonly lanes: Lanes<T> | undefined;
  running = 0;
  protected readonly backlog = new Ring<T>();
  /** The job whose error ends the stage. */
  #failed: Job<T> | undefined;

  constructor(
    subscriber: Downstream<unknown>,
    readonly plan: Plan<T>,
  ) {
    super(plan.kind, subscriber, plan);
    this.failFast = !!plan.failFast;
    this.lanes = needsLanes(plan) ? new Lanes(plan, this) : undefined;
    this.ledger = new Ledger(this, !!plan.ordered, !this.lanes);
  }

  get queued(): number {
    return this.backlog.length + (this.lanes?.waiting ?? 0);
  }

  get flooded(): boolean {
    return !this.inlet.paced && !this.ending && this.ledger.admitted > 1;
  }

  abstract jobEmitted(job: Job<T>, result: unknown): void;
  abstract jobResolved(job: Job<T>, result: unknown): void;
  abstract jobCompleted(job: Job<T>, results?: ArrayLike<unknown>): void;

  jobFailed(job: Job<T>, error: unknown): void {
    const { retry } = this.plan;
    const { lane, value, attempt } = job;
    let delay: number | undefined;
    job.release('failed', error);
    try {
      delay = job.emitted ? undefined : retry?.(error, { value, attempt });
      if (delay !== undefined) checkAmount(label(this), 'the result of retry', delay);
    } catch (thrown) {
      // Without a delay, the error is the callback's own.
      return this.reject(
        job,
        delay === undefined ? thrown : Object.assign(thrown as Error, { cause: error }),
      );
    }
    if (delay === undefined) this.reject(job, error);
    else if (job.state === State.Running) this.#rest(job, lane as Lane<T>, delay);
  }

  protected release(reason: DiscardReason): void {
    this.#cancel(this.ledger.list(), reason, true);
    this.lanes?.byKey.clear();
  }

  protected endJob(job: Job<T>): void {
    this.ledger.end(job);
  }

  /** Removes the values that have not been admitted. */
  protected takeUnadmitted(_reason: DiscardReason): T[] {
    return this.backlog.takeAll();
  }

  /** A job has failed for good, by its task's error or by that of a callback on its value. */
  protected reject(job: Job<T>, error: unknown): void {
    if (job.state === State.Ended) return;
    const { ledger } = this;
    if (this.plan.settle) {
      ledger.addResult(job, { ok: false, input: job.value, error });
      this.#cutShort(job, 'failed')();
    } else if (this.failFast || isAbort(error)) {
      this.#failed = job;
      this.fail(error);
    } else {
      // If ordered, earlier jobs go on, and the error of one of them would replace this one.
      this.#failed = job;
      this.ending = { failed: true, error };
      const jobs = ledger.list().filter(({ index }) => !ledger.ordered || index >= job.index);
      this.#cancel(jobs, 'failed', ledger.ordered);
    }
    this.pump();
  }

  /** Takes a job out of the counts of the state that it is in. */
  protected leaveState(job: Job<T>, outcome: Outcome, resting = 0): void {
    const { state, lane } = job;
    if (state === State.Running) {
      this.running--;
      this.probe?.taskEnded(job.startedAt, outcome);
    }
    if (lane)
      this.lanes?.count(
        lane,
        -(state === State.Waiting),
        -(state === State.Running),
        resting - +(state === State.Resting),
      );
  }

  protected finish(): void {
    this.ending ??= COMPLETED;
    const unstarted = this.ledger.list().filter((job) => !job.attempt);
    this.#cancel(unstarted, 'stopped', false);
    this.pump();
  }

  protected overflow(): void {
    const error = overflowError(this, this.maxQueued);
    if (this.backlog.length) return this.refuse(this.backlog.pop(), error);
    this.ending = { failed: true, error };
    this.#cancel([this.ledger.jobs.end.previous.item], 'overflow', true);
    this.fail(error);
  }

  /** Ends a job in the books, and returns the function that tells its task. */
  #cutShort(job: Job<T>, outcome: Outcome): () => void {
    const { atWork, lane } = job;
    job.cutShort = true;
    if (atWork) this.probe?.taskEnded(job.startedAt, outcome);
    else this.leaveState(job, outcome);
    this.endJob(job);
    // A task that is told to stop keeps its slot until it has stopped.
    const freeSlot = (): void => {
      this.running--;
      if (lane) this.lanes?.count(lane, 0, -1, 0);
      this.pump();
    };
    return () => {
      job.abort();
      job.release('aborted', undefined, atWork ? freeSlot : undefined);
    };
  }

  #rest(job: Job<T>, lane: Lane<T>, delay: number): void {
    this.leaveState(job, 'failed', 1);
    job.state = State.Resting;
    job.cancelRest = startTimer(delay, () => {
      job.state = State.Waiting;
      this.lanes?.retry(job, lane);
      this.pump();
    });
    this.pump();
  }

  /**
   * Takes no more input, and gives up these jobs and every value not yet admitted. The books are
   * settled before any abort listener, teardown or `onDiscard` runs, since those may call back in.
   */
  #cancel(jobs: readonly Job<T>[], reason: DiscardReason, dropResults: boolean): void {
    const lost: T[] = [];
    const aborts: (() => void)[] = [];
    const keepsResults = this.closed ? undefined : this.#failed;
    for (const job of jobs) {
      const drops = dropResults && job !== keepsResults;
      const live = job.state !== State.Ended;
      if (!live && !drops) continue;
      if (!job.reported) lost.push(job.value);
      job.reported = true;
      if (live) aborts.push(this.#cutShort(job, job === this.#failed ? 'failed' : 'aborted'));
      if (drops) this.ledger.dropResults(job);
    }
    const unadmitted = this.takeUnadmitted(reason);

    this.withoutSteps(() => {
      this.disconnect();
      for (const abort of aborts) abort();
      this.discard([...lost, ...unadmitted], reason);
    });
  }
}
