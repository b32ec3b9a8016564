import type { Observable } from 'rxjs';
import { onAbort } from '../core/abort.js';
import { Inlet, isNothing, NOTHING, type Supplier } from '../core/inlet.js';
import type { DiscardReason } from '../core/options.js';
import type { Downstream } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { Stage } from '../core/stage.js';
import { resumeHere } from '../limits/resume.js';
import type { Admission } from './admission.js';
import { Deadline, timeoutError } from './deadline.js';
import { type FailingStage, Failures } from './failures.js';
import { endJob } from './give-up.js';
import { type Job, type JobOwner, State, type Ticket } from './job.js';
import type { Jobs } from './jobs.js';
import type { Plan } from './options.js';
import type { Output } from './output.js';
import type { Backlog, Feedback, Intake, Parts } from './parts.js';
import { Context, type Settled, type Task } from './task.js';
import { isWindow, mayBeHot } from './windows.js';

export interface TaskDescription extends Description {
  readonly tasks: Parts<unknown>;
}

function success<T>(job: Job<T>, value: unknown): Settled<T, unknown> {
  return { ok: true, input: job.value, value };
}

/**
 * The engine of `mergeBounded`, `expandBounded` and `TaskGroup`. It moves values through the parts
 * that it is handed.
 *
 * `next`, `jobResolved`, `jobEmitted`, `wake` and `take` each begin with a short cut for the commonest case.
 * It does what a step would, and hands over to the pump if anything else happens meanwhile.
 * Flags are compared with `true` and `false` there, because V8 tests truthiness more slowly. Rare cases
 * have methods of their own, because V8 inlines only so much code into one function, and code that never
 * runs counts too.
 */
export class TaskStage<T>
  extends Stage<T, unknown>
  implements FailingStage<T>, JobOwner<T>, Supplier<unknown>
{
  readonly ordered: boolean;
  readonly #parts: Parts<T>;
  readonly #feedback: Feedback<T> | undefined;
  readonly #jobs: Jobs<T>;
  readonly #backlog: Backlog<T>;
  readonly #intake: Intake<T>;
  readonly #admission: Admission<T>;
  readonly #output: Output<T>;
  readonly #failures: Failures<T>;
  readonly #settle: boolean;
  readonly #timeout: number | undefined;
  /** Streaming tasks that are paused, and whose results had all been delivered when they were added. */
  readonly #toWake = new Ring<Job<T>>();
  #connecting = false;
  /** A result is on its way down, so no other may be sent. */
  #emitting = false;
  /** A value is being chosen or started. Another start would nest inside it, and has to wait. */
  #starting = false;
  /** The value being chosen has just arrived, and is not to wait for a yield. */
  #arriving = false;
  /** Whether the first value was a window. The later ones of `window` look like any Subject. */
  #takesWindows = false;
  /** A window is closing, and the source stays paused until that has returned. */
  #betweenWindows = false;

  constructor(
    subscriber: Downstream<unknown>,
    readonly plan: Plan<T>,
    readonly task: Task<T, unknown>,
    makeParts: (stage: TaskStage<T>) => Parts<T>,
  ) {
    super(plan.kind, subscriber, plan);
    const parts = (this.#parts = makeParts(this));
    this.#jobs = parts.jobs;
    this.#feedback = parts.feedback;
    this.#backlog = parts.backlog;
    this.#intake = parts.intake;
    this.#admission = parts.admission;
    this.#output = parts.output;
    this.#failures = new Failures(this, parts);
    this.ordered = parts.output.ordered;
    this.failFast = !!plan.failFast;
    this.#settle = !!plan.settle;
    this.#timeout = plan.timeout;
  }

  get queued(): number {
    return this.#backlog.length + this.#intake.length;
  }

  get sourceIsDry(): boolean {
    return !this.#connecting && !this.#arriving && (this.#intake.ranks || this.hasIdleSlot());
  }

  override connect(source: Observable<T>): void {
    const { subscriber, plan } = this;
    this.begin();
    if (subscriber instanceof Inlet && subscriber.target.takesResults) subscriber.supplier = this;
    for (const gate of plan.limits.gates) subscriber.add(gate.watchSize(() => this.pump()));
    subscriber.add(onAbort(plan.until, () => this.#failures.finish()));
    this.#connecting = true;
    this.inlet.listen(source);
    this.#connecting = false;
    if (this.#backlog.length) this.pump();
  }

  next(value: T): void {
    // Outside a step, an open demand means that nothing is queued and that a slot is free.
    const isNext = this.#feedback === undefined && this.ownDemand.open === true && this.busy === false;
    if (!isNext || this.yielder.overdue() || !this.#intake.takesNew()) return this.#enqueue(value);
    this.suspendSteps();
    this.#startNew(this.#jobs.open(value));
    this.resumeSteps();
    if (this.needsStep === true) return this.pump();
    this.#admission.refresh();
    if (!this.#hasUse()) this.ownDemand.open = false;
    this.probe?.changed();
  }

  jobResolved(job: Job<T>, result: unknown): void {
    // A promise calls back from an empty stack, so no step is running.
    const isNext = this.#feedback === undefined && this.below.open === true && this.#output.isNext(job);
    if (!isNext || this.yielder.overdue()) return this.#park(job, result);
    this.suspendSteps();
    this.#admission.release(job, 'done');
    this.probe?.taskEnded(job.startedAt, 'done');
    this.#jobs.setAside(job);
    this.#emitting = true;
    this.probe?.delivered();
    this.target.next(this.#settle === true ? success(job, result) : result);
    this.#emitting = false;
    this.#refill(job);
  }

  jobEmitted(job: Job<T>, result: unknown): void {
    const output = this.#output;
    const isPlain = this.#settle === false && this.#feedback === undefined && this.#emitting === false;
    output.streams(job);
    if (!isPlain || !this.below.open || !output.isNext(job) || this.yielder.overdue())
      return this.#hold(job, result);
    const wasBusy = this.busy;
    job.emitted = this.#emitting = true;
    this.suspendSteps();
    this.emit(result);
    this.#emitting = false;
    if (wasBusy === false) this.resumeSteps();
    if (this.needsStep === true) this.pump();
  }

  /** Like `wake`, but the next task starts before the consumer has the result. */
  take(): unknown {
    const job = this.#leavingJob();
    if (job === undefined) return NOTHING;
    const result = this.#takeLastResult(job);
    this.#refillBehindResults(job);
    return result;
  }

  jobCompleted(job: Job<T>, results: ArrayLike<unknown> = []): void {
    for (let i = 0; i < results.length; i++) this.#accept(job, results[i]);
    if (job.state !== State.Running) return;
    if (this.ownDemand.open === false && (this.#takesWindows || isWindow(job.value))) this.#awaitNextWindow();
    this.#admission.release(job, 'done');
    this.probe?.taskEnded(job.startedAt, 'done');
    endJob(this.#parts, job);
    this.pump();
    this.#failures.checkResults();
  }

  jobFailed(job: Job<T>, error: unknown): void {
    this.#failures.attemptFailed(job, error, false);
  }

  reject(ticket: Ticket<T>, error: unknown): void {
    this.#failures.reject(ticket, error);
  }

  discardResult(result: unknown, reason: DiscardReason): void {
    this.scope.discard(this.plan.onDiscardResult, result, reason);
  }

  hasIdleSlot(): boolean {
    const admission = this.#admission;
    return admission.hasSlot() && this.#intake.starved && admission.keptFor() === undefined;
  }

  mayTake(): boolean {
    return this.#arriving || this.mayEmitMore();
  }

  protected override describe(): TaskDescription {
    return {
      role: 'task',
      tasks: this.#parts as Parts<unknown>,
      ...(!this.#feedback && { queue: 'backlog' }),
    };
  }

  /** The short cut for a consumer that takes one value at a time: one job leaves, and one starts. */
  protected override wake(): void {
    const job = this.below.open === true ? this.#leavingJob() : undefined;
    if (job === undefined) return this.pump();
    const result = this.#takeLastResult(job);
    this.#emitting = true;
    this.target.next(result);
    this.#emitting = false;
    this.#refillBehindResults(job);
    // Unlike `take`, a wake-up has used up the stage's place among those who wait for demand.
    if (this.#jobs.results !== 0 && this.hasDemand()) this.pump();
  }

  protected step(): void {
    const toWake = this.#toWake;
    this.#admission.refresh();
    do this.#deliver();
    while (!this.closed && this.#advance());
    this.#output.review(toWake);
    // Last, because a woken task may emit for as long as demand is open.
    if (toWake.length) {
      this.pump();
      const job = toWake.shift();
      if (!job.resultCount || this.#output.unpaced) job.ownDemand?.set(true);
    } else if (this.ending && !this.#jobs.held && !this.queued) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    if (!this.#backlog.wantsInput || this.#betweenWindows === true) return false;
    return this.#hasUse() || (this.#intake.ranks === true && this.#admission.hasRoom());
  }

  protected release(reason: DiscardReason): void {
    this.#failures.giveUpAll(reason);
  }

  /** Whether a new value could be admitted and would be the next to start. */
  #hasUse(): boolean {
    const admission = this.#admission;
    return admission.allRunning ? !admission.full : this.hasIdleSlot() && admission.hasRoom();
  }

  /**
   * An operator such as `windowTime` completes one window before it opens the next. A paced source
   * that was woken from inside that completion would send its values to neither.
   */
  #awaitNextWindow(): void {
    if (this.#betweenWindows || this.ending || !this.ownDemand.waiters.first) return;
    this.#betweenWindows = true;
    resumeHere(() => {
      this.#betweenWindows = false;
      this.pump();
    })();
  }

  #enqueue(value: T, asked = false): void {
    const backlog = this.#backlog;
    // A group or a window loses what it emits before it is subscribed, so only the limits may delay it.
    const urgent = mayBeHot(value);
    const isNext =
      !this.#starting && backlog.wantsInput && this.#intake.starved && (urgent || this.mayPass());
    backlog.arrivals.push(value);
    const unasked = this.pumpArrival(isNext ? () => this.#startArrival(urgent) : undefined);
    if (unasked && !asked && this.queued - backlog.found > this.maxQueued) this.#failures.overflow();
  }

  /** Starts the value that has just arrived if there is room, even from inside a delivery. */
  #startArrival(force: boolean): void {
    const admission = this.#admission;
    admission.refresh();
    const forced = force && !this.#hasUse();
    this.#starting = this.#arriving = true;
    admission.forcing = forced;
    this.#intake.fill?.();
    const job = this.closed ? undefined : this.#intake.take();
    admission.forcing = this.#starting = this.#arriving = false;
    if (!job) return;
    job.forced = forced;
    this.#start(job);
  }

  /** Admits or starts one value, and tells whether it did. */
  #advance(): boolean {
    const { ownDemand } = this;
    if (this.#backlog.asksFirst && this.wantsInput()) {
      // Opening the demand makes a paced source hand over a value now, if it has one ready.
      ownDemand.set(true);
      if (!ownDemand.open) return true;
    }
    this.#starting = true;
    const filled = this.#intake.fill?.() === true;
    const job = filled || this.closed ? undefined : this.#intake.take();
    this.#starting = false;
    if (job) this.#start(job);
    return filled || !!job;
  }

  /** The short cut of a value that has found nothing queued. */
  #startNew(job: Job<T>): void {
    this.probe?.taken();
    this.#starting = true;
    if (this.#intake.pass(job)) return this.#start(job);
    this.#starting = false;
    this.pump();
  }

  #start(job: Job<T>): void {
    const { probe } = this;
    const feedback = this.#feedback;
    job.state = State.Running;
    job.attempt++;
    if (job.index === 0) this.#takesWindows = isWindow(job.value);
    this.#admission.start(job);
    if (this.#timeout !== undefined) this.#setDeadline(job, this.#timeout);
    if (probe !== undefined) job.startedAt = probe.taskStarted();
    this.#starting = true;
    job.call(this.task, feedback === undefined ? new Context(job) : feedback.contextFor(job));
    this.#starting = false;
  }

  #setDeadline(job: Job<T>, ms: number): void {
    job.deadline = new Deadline(ms, () => this.#failures.attemptFailed(job, timeoutError(this, ms), true));
  }

  /**
   * Queues the result of a promise. No step is needed if earlier results are waiting already and no
   * slot comes free, because then nothing can leave or start.
   */
  #park(job: Job<T>, result: unknown): void {
    const isPlain = this.#feedback === undefined && this.ordered === false && job.forced === false;
    if (!isPlain || this.#jobs.results === 0) return this.jobCompleted(job, [result]);
    this.#jobs.addResult(job, this.#settle === true ? success(job, result) : result);
    this.#admission.release(job, 'done');
    this.probe?.taskEnded(job.startedAt, 'done');
    this.#jobs.end(job);
    if (this.ownDemand.open === true || this.#admission.hasSlot()) this.pump();
    else this.probe?.changed();
  }

  /** The job whose last result is due, if a short cut may deliver that now. */
  #leavingJob(): Job<T> | undefined {
    const job = this.#output.due;
    if (job === undefined || job.state !== State.Ended || job.resultCount !== 1) return undefined;
    // The task of a job that was cut short may still call back, so the job cannot serve another value.
    const isFree =
      job.cutShort === undefined &&
      this.#feedback === undefined &&
      this.busy === false &&
      this.#emitting === false;
    return isFree && !this.yielder.overdue() ? job : undefined;
  }

  /** Begins the short cut of a result that had to wait, and so suspends steps. */
  #takeLastResult(job: Job<T>): unknown {
    this.suspendSteps();
    this.#output.taken();
    this.probe?.delivered();
    return this.#jobs.takeLastResult(job);
  }

  /** Ends the short cut of a promise whose result has gone straight down. */
  #refill(job: Job<T>): void {
    const admission = this.#admission;
    admission.refresh();
    if (!this.#isQuiet() || !admission.allRunning || admission.full) return this.#endShortCut(job);
    this.#passOn(job);
    if (this.needsStep === true) return this.pump();
    if (!admission.full) this.ownDemand.set(true);
    this.probe?.changed();
  }

  /**
   * Ends the short cut of a result that had to wait. Other results may still be waiting, and keep their
   * slots. So one value fills all the room that the job has left, unless the slots have no limit. A limit
   * that has grown pumps the stage by itself.
   */
  #refillBehindResults(job: Job<T>): void {
    const admission = this.#admission;
    admission.refresh();
    if (!this.#isQuiet() || this.below.open === true || !this.#hasUse()) return this.#endShortCut(job);
    if (!this.#passOn(job) || this.needsStep === true || admission.slots === Infinity) this.pump();
    else this.probe?.changed();
  }

  /** Leaves the rest to a step, because the slot of the job that has left cannot simply be filled. */
  #endShortCut(job: Job<T>): void {
    this.#jobs.recycle(job);
    this.resumeSteps();
    this.pump();
  }

  /** Whether nothing has happened that needs a step, and a value from the source would be the next. */
  #isQuiet(): boolean {
    return this.needsStep === false && this.ending === undefined && this.#backlog.wantsInput;
  }

  /**
   * Gives a job that has left the next value of a synchronous source directly above, without opening
   * and closing the demand. Then it resumes steps, and tells whether the job got a value.
   */
  #passOn(job: Job<T>): boolean {
    const value = this.inlet.supplier.take();
    const isNext = !isNothing(value) && this.#intake.takesNew();
    if (isNext) {
      this.#jobs.reuse(job, value);
      this.#startNew(job);
    } else {
      this.#jobs.recycle(job);
      if (!isNothing(value)) this.#enqueue(value, true);
    }
    this.resumeSteps();
    return isNext;
  }

  #deliver(): void {
    if (this.#emitting || !this.#jobs.results) return;
    this.#emitting = true;
    this.emitFrom(this.#dueResults);
    this.#emitting = false;
  }

  readonly #dueResults = {
    hasNext: (): boolean => this.#output.due !== undefined,
    shift: (): unknown => {
      const job = this.#output.due as Job<T>;
      this.#output.taken();
      const result = this.#jobs.takeResult(job);
      if (job.resultCount) return result;
      job.deadline?.run();
      if (job.ownDemand?.open === false) this.#toWake.push(job);
      return result;
    },
  };

  /** Queues a result of a streaming task, and pauses the task if the result cannot leave at once. */
  #hold(job: Job<T>, result: unknown): void {
    const { ownDemand } = job;
    this.#accept(job, result);
    // A synchronous task emits from inside the step that started it, and may never return.
    if (this.busy) this.#deliver();
    this.pump();
    if (!ownDemand || job.ownDemand !== ownDemand || !job.resultCount) return;
    job.deadline?.stop();
    ownDemand.open = this.#output.unpaced;
    this.#failures.checkResults(job);
  }

  /** Queues a result, unless the job has been cut short, which looking at the result can do. */
  #accept(job: Job<T>, result: unknown): void {
    job.emitted = true;
    try {
      if (job.state === State.Running) this.#feedback?.inspect(job, result);
    } catch (error) {
      this.reject(job, error);
    }
    if (job.cutShort) return this.discardResult(result, job.cutShort);
    this.#jobs.addResult(job, this.#settle === true ? success(job, result) : result);
  }
}
