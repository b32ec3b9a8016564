import type { Observable } from 'rxjs';
import { onAbort } from '../core/abort.js';
import { overflowError } from '../core/errors.js';
import type { DiscardReason } from '../core/options.js';
import type { Downstream } from '../core/part.js';
import { Ring } from '../core/ring.js';
import { sizeOf } from '../limits/limit-set.js';
import { Jam } from './jam.js';
import { type Job, State } from './job.js';
import { JobStage } from './job-stage.js';
import { lookaheadOf, type Plan } from './options.js';
import { Context, type Task } from './task.js';

/**
 * The engine of `mergeBounded` and `expandBounded`: it decides which value starts, and when a
 * result leaves.
 *
 * A value waits in the backlog, is admitted as a {@link Job}, and runs when it has a slot. With
 * keys, retries or limit objects it waits in between in one of the lanes. The ledger holds the
 * jobs and orders their results.
 */
export class TaskStage<T> extends JobStage<T> {
  /** The smallest size among the limits, as of the last step. */
  slots: number;
  lookahead: number;
  /** Streaming tasks that are paused, and whose results had all been delivered when they were added. */
  readonly #toReopen = new Ring<Job<T>>();
  /** A result is on its way down, so no other may be sent. */
  protected emitting = false;
  /** Made when a task of an ordered stage with lanes first streams. Until then there can be none. */
  #jam: Jam<T> | undefined;

  constructor(
    subscriber: Downstream<unknown>,
    plan: Plan<T>,
    readonly task: Task<T, unknown>,
  ) {
    super(subscriber, plan);
    this.slots = sizeOf(plan.limits);
    this.lookahead = lookaheadOf(plan);
  }

  override connect(source: Observable<T>): void {
    const { subscriber, plan } = this;
    this.begin();
    for (const gate of plan.limits.gates) subscriber.add(gate.watchSize(() => this.pump()));
    subscriber.add(onAbort(plan.until, () => this.finish()));
    this.inlet.listen(source);
  }

  next(value: T): void {
    this.backlog.push(value);
    if (this.pumpArrival() && this.overflowing()) this.overflow();
  }

  jobEmitted(job: Job<T>, result: unknown): void {
    const { ownDemand } = job;
    if (!this.#accept(job, result)) return;
    if (this.ledger.earliest) (this.#jam ??= new Jam(this)).streams.add(job);
    // A synchronous task emits from inside the step that started it, and may never return.
    if (this.pumping) this.#deliver();
    this.pump();
    if (!ownDemand || job.ownDemand !== ownDemand || !job.resultCount) return;
    ownDemand.open = !!this.#jam?.stands;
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
    this.leaveState(job, 'done');
    this.endJob(job);
    this.pump();
  }

  protected step(): void {
    if (this.plan.limits.gates.length) {
      this.slots = sizeOf(this.plan.limits);
      this.lookahead = lookaheadOf(this.plan);
    }
    do this.#deliver();
    while (!this.closed && this.#advance());
    this.#jam?.review(this.#toReopen);
    // Last, because a woken task may emit for as long as demand is open.
    if (this.#toReopen.length) {
      this.pumpAgain = true;
      const job = this.#toReopen.shift();
      if (!job.resultCount || this.#jam?.stands) job.ownDemand?.set(true);
    } else if (this.ending && !this.ledger.held && !this.queued) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    return !this.backlog.length && this.hasUse();
  }

  protected override endJob(job: Job<T>): void {
    this.#jam?.streams.delete(job);
    super.endJob(job);
  }

  protected override release(reason: DiscardReason): void {
    super.release(reason);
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

  protected mayGoOn(): boolean {
    return this.pushed || this.mayContinue();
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
      if (!job.resultCount && job.ownDemand?.open === false) this.#toReopen.push(job);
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
}
