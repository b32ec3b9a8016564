import type { Observable } from 'rxjs';
import { isAbort, onAbort } from '../core/abort.js';
import { checkAmount } from '../core/check.js';
import { startTimer } from '../core/clock.js';
import type { Valve } from '../core/demand.js';
import { label, overflowError } from '../core/errors.js';
import type { DiscardReason } from '../core/options.js';
import { COMPLETED, type Downstream } from '../core/part.js';
import type { Outcome } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { Stage } from '../core/stage.js';
import { sizeOf } from '../limits/limit-set.js';
import { Jam } from './jam.js';
import { type Job, type JobOwner, State } from './job.js';
import { type Lane, Lanes } from './lanes.js';
import { Ledger } from './ledger.js';
import { lookaheadOf, needsLanes, type Plan } from './options.js';
import { Context, type Task } from './task.js';

/**
 * The engine of `mergeBounded` and `expandBounded`.
 *
 * A value waits in the backlog, is admitted as a {@link Job}, and runs when it has a slot. With
 * keys, retries or limit objects it waits in between in one of the {@link Lanes}. The
 * {@link Ledger} holds the jobs and orders their results.
 */
export class TaskStage<T> extends Stage<T, unknown> implements JobOwner<T> {
  readonly ledger: Ledger<T>;
  readonly lanes: Lanes<T> | undefined;
  running = 0;
  /** The smallest size among the limits, as of the last step. */
  slots: number;
  lookahead: number;
  protected readonly backlog = new Ring<T>();
  /** The demands of streaming tasks whose results have all been delivered. */
  readonly #toReopen = new Ring<Valve>();
  /** A result is on its way down, so no other may be sent. */
  protected emitting = false;
  /** Streaming tasks run on unpaced, because the earliest job cannot start until they have ended. */
  #jammed = false;
  /** Made when a task of an ordered stage with lanes first streams. Until then there can be none. */
  #jam: Jam<T> | undefined;
  /** The job whose error ends the stage. */
  #failed: Job<T> | undefined;

  constructor(
    subscriber: Downstream<unknown>,
    readonly plan: Plan<T>,
    readonly task: Task<T, unknown>,
  ) {
    super(plan.kind, subscriber, plan);
    this.failFast = !!plan.failFast;
    this.lanes = needsLanes(plan) ? new Lanes(plan, this) : undefined;
    this.ledger = new Ledger(this, !!plan.ordered, !this.lanes);
    this.slots = sizeOf(plan.limits);
    this.lookahead = lookaheadOf(plan);
  }

  get queued(): number {
    return this.backlog.length + (this.lanes?.waiting ?? 0);
  }

  get flooded(): boolean {
    return !this.inlet.paced && !this.ending && this.ledger.admitted > 1;
  }

  override connect(source: Observable<T>): void {
    const { subscriber, plan } = this;
    this.begin();
    for (const gate of plan.limits.gates) subscriber.add(gate.watchSize(() => this.pump()));
    subscriber.add(onAbort(plan.until, () => this.#finish()));
    this.inlet.listen(source);
  }

  next(value: T): void {
    this.backlog.push(value);
    if (this.pumpArrival() && this.overflowing()) this.#overflow();
  }

  jobEmitted(job: Job<T>, result: unknown): void {
    const { valve } = job;
    if (!this.#accept(job, result)) return;
    if (this.ledger.earliest) this.#jam ??= new Jam(this);
    // A synchronous task emits from inside the step that started it, and may never return.
    if (this.pumping) this.#deliver();
    this.pump();
    if (!valve || job.valve !== valve || !job.resultCount) return;
    valve.open = this.#jammed && this.ledger.earliest?.state === State.Waiting;
    if (job.resultCount - 1 > this.maxQueued) {
      const advice =
        'They are results of one task that cannot be paused: create its Observable with fromPull.';
      this.fail(overflowError(this, this.maxQueued, 'maxQueued', advice));
    }
  }

  jobResolved(job: Job<T>, result: unknown): void {
    if (this.#accept(job, result)) this.jobCompleted(job);
  }

  jobCompleted(job: Job<T>, results?: ArrayLike<unknown>): void {
    for (let i = 0; results && i < results.length; i++) if (!this.#accept(job, results[i])) return;
    job.release('done');
    this.#leaveState(job, 'done');
    this.endJob(job);
    this.pump();
  }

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

  protected step(): void {
    if (this.plan.limits.gates.length) {
      this.slots = sizeOf(this.plan.limits);
      this.lookahead = lookaheadOf(this.plan);
    }
    do this.#deliver();
    while (!this.closed && this.#advance());
    if (this.#jam) this.#checkJam(this.#jam);
    // Last, because a woken task may emit for as long as demand is open.
    if (this.#toReopen.length) {
      this.pumpAgain = true;
      this.#toReopen.shift().set(true);
    } else if (this.ending && !this.ledger.held && !this.queued) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    return !this.backlog.length && this.hasUse();
  }

  protected release(reason: DiscardReason): void {
    this.#cancel(this.ledger.list(), reason, true);
    this.lanes?.byKey.clear();
    this.#jam?.leave();
  }

  /** Whether a new value could be admitted and would be the next to start. */
  protected hasUse(): boolean {
    const { slots, lookahead } = this;
    const { held } = this.ledger;
    const hasRoom = slots < Infinity ? held < slots + lookahead : held - this.running < (lookahead || 1);
    return hasRoom && this.hasIdleSlot();
  }

  /** Whether a slot is free that no admitted job can use. */
  protected hasIdleSlot(): boolean {
    const { lanes } = this;
    return this.#hasSlot() && (!lanes || (lanes.starved && !this.#keptFor()));
  }

  /** Keys can only take turns if their values have been sorted, and those here cost no more. */
  protected get admitsAll(): boolean {
    return !!this.plan.perKey && !this.ledger.ordered;
  }

  /** Makes a job of the next value, if there is one and it may be admitted. */
  protected admit(): Job<T> | undefined {
    if (!this.backlog.length || !(this.admitsAll || this.hasUse()) || !this.mayGoOn()) return undefined;
    return this.ledger.admit(this.backlog.shift());
  }

  protected overflowing(): boolean {
    return this.queued > this.maxQueued;
  }

  protected contextFor(job: Job<T>): Context {
    return new Context(job.index, job.attempt);
  }

  /** Sees each result before it is queued. If it throws, the job fails. */
  protected inspect?(job: Job<T>, result: unknown): void;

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

  protected mayGoOn(): boolean {
    return this.pushed || this.hasBreath();
  }

  #hasSlot(): boolean {
    const { ledger, slots } = this;
    if (slots === Infinity) return !ledger.due;
    return this.running + (ledger.ordered ? 0 : ledger.finished) < slots;
  }

  /**
   * The earliest unfinished job, if the last free slot is kept for it. Without this, later
   * streaming tasks could fill every slot and wait there for ever for it to go first.
   */
  #keptFor(): Job<T> | undefined {
    const { earliest } = this.ledger;
    return earliest?.state !== State.Running && this.running + 1 >= this.slots ? earliest : undefined;
  }

  /** In a jam, queueing the later tasks' results is the only way on that keeps the limit. */
  #checkJam(jam: Jam<T>): void {
    const jammed = jam.check();
    if (jammed && !this.#jammed) {
      for (const { valve } of this.ledger.list()) if (valve) this.#toReopen.push(valve);
    }
    this.#jammed = jammed;
  }

  /** Admits or starts one job, and tells whether it did. */
  #advance(): boolean {
    const { lanes } = this;
    let job = this.admit();
    if (lanes && job) {
      try {
        lanes.add(job);
      } catch (error) {
        this.reject(job, error);
      }
      return true;
    }
    if (lanes?.waiting && this.#hasSlot() && this.mayGoOn()) {
      const wasStarved = lanes.starved;
      job = lanes.take(this.#keptFor());
      // Lanes that turned out to be blocked have given a new value a use.
      if (!job) return !wasStarved && lanes.starved;
    }
    if (!job) return false;
    job.state = State.Running;
    job.attempt++;
    this.running++;
    if (this.probe) job.startedAt = this.probe.taskStarted();
    // Without lanes or a frontier there is no permit, and no task starts after one is aborted.
    if (this.lanes || this.inspect) job.run(this.task, this.contextFor(job));
    else job.call(this.task, this.contextFor(job));
    return true;
  }

  #deliver(): void {
    if (this.emitting) return;
    this.emitting = true;
    const { ledger } = this;
    for (let job, count = 0; (job = ledger.due) && this.hasDemand() && (count++ === 0 || this.mayGoOn());) {
      const result = ledger.takeResult(job);
      if (!job.resultCount && job.valve?.open === false) this.#toReopen.push(job.valve);
      this.emit(result);
    }
    this.emitting = false;
  }

  /** Queues a result, and tells whether the job is still running. */
  #accept(job: Job<T>, result: unknown): boolean {
    job.emitted = true;
    if (this.inspect) {
      try {
        this.inspect(job, result);
      } catch (error) {
        this.reject(job, error);
      }
      if (job.state !== State.Running) return false;
    }
    this.ledger.addResult(job, this.plan.settle ? { ok: true, input: job.value, value: result } : result);
    return true;
  }

  /** Takes a job out of the counts of the state that it is in. */
  #leaveState(job: Job<T>, outcome: Outcome, resting = 0): void {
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

  /** Ends a job in the books, and returns the function that tells its task. */
  #cutShort(job: Job<T>, outcome: Outcome): () => void {
    const { atWork, lane } = job;
    job.cutShort = true;
    if (atWork) this.probe?.taskEnded(job.startedAt, outcome);
    else this.#leaveState(job, outcome);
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
    this.#leaveState(job, 'failed', 1);
    job.state = State.Resting;
    job.cancelRest = startTimer(delay, () => {
      job.state = State.Waiting;
      this.lanes?.retry(job, lane);
      this.pump();
    });
    this.pump();
  }

  #finish(): void {
    this.ending ??= COMPLETED;
    const unstarted = this.ledger.list().filter((job) => !job.attempt);
    this.#cancel(unstarted, 'stopped', false);
    this.pump();
  }

  #overflow(): void {
    const error = overflowError(this, this.maxQueued);
    if (this.backlog.length) return this.refuse(this.backlog.pop(), error);
    this.ending = { failed: true, error };
    this.#cancel([this.ledger.jobs.end.previous.item], 'overflow', true);
    this.fail(error);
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
