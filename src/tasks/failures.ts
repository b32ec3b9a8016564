import { isAbort } from '../core/abort.js';
import { overflowError } from '../core/errors.js';
import type { DiscardReason } from '../core/options.js';
import { COMPLETED, type Ending } from '../core/part.js';
import type { Probe } from '../core/probe.js';
import { cutShort, giveUp, type GivingUp } from './give-up.js';
import type { Host } from './host.js';
import { type Job, State, type Ticket } from './job.js';
import type { Plan } from './options.js';
import type { Parts } from './parts.js';
import { AT_ONCE, delayBeforeRetry } from './retries.js';
import type { Settled } from './task.js';

/** What {@link Failures} needs of its stage. */
export interface FailingStage<T> extends Host<T> {
  readonly plan: Plan<T>;
  readonly probe: Probe | undefined;
  readonly queued: number;
  readonly maxQueued: number;
  ending: Ending | undefined;
  discardResult(result: unknown, reason: DiscardReason): void;
  withoutSteps(action: () => void): void;
  disconnect(): void;
}

const ONE_TASK_OVERFLOWS =
  'They are results of one task that cannot be paused: create its Observable with fromPull.';
const RUNNING_ON_OVERFLOWS =
  'They are results of one task that has to run on, so that an earlier value can get its permit: raise maxQueued or the limit.';
const GROUPS_OVERFLOW =
  'They are results of Observables, such as groups or windows, that had to be subscribed at once: pace their source with fromPull.';

/** Decides what a task stage retries or gives up after a failure, an overflow, `until` or an abort. */
export class Failures<T> {
  /** The job whose error ends the stage. */
  #failed: Job<T> | undefined;

  constructor(
    readonly stage: FailingStage<T>,
    readonly parts: Parts<T>,
  ) {}

  /** A running task has failed, or has run out of time and is still to be stopped. */
  attemptFailed(job: Job<T>, error: unknown, timedOut: boolean): void {
    const { stage } = this;
    const { jobs, intake, admission } = this.parts;
    const { key } = job;
    let delay: number | undefined;
    let failure = error;
    try {
      delay = delayBeforeRetry(stage.plan, job, error);
    } catch (thrown) {
      failure = thrown;
    }
    // The callback may have ended the stage, which has then released the job.
    if (job.state !== State.Running) return;
    stage.withoutSteps(() => {
      job.state = State.Waiting;
      stage.probe?.taskEnded(job.startedAt, 'failed', timedOut);
      const heir = timedOut ? jobs.replace(job) : job;
      // First, so that a key with nothing else to do is not forgotten as idle.
      if (delay !== undefined) intake.retry(heir, timedOut && delay === 0 ? AT_ONCE : delay);
      if (timedOut) job.abort(error);
      admission.release(job, 'failed', error);
      job.key = key;
      if (delay === undefined) this.reject(heir, failure);
    });
    stage.pump();
  }

  /** A value has failed for good, by its task's error or by that of a callback on it. */
  reject(ticket: Ticket<T>, error: unknown): void {
    const { stage, parts } = this;
    const job = parts.jobs.jobFor(ticket);
    if (job.state === State.Ended) return;
    if (stage.plan.settle) {
      parts.jobs.addResult(job, { ok: false, input: job.value, error });
      if (cutShort(parts, stage.probe, job, 'failed', 'failed')) this.#stop(job);
    } else if (stage.plan.failFast || isAbort(error)) {
      this.#failed = job;
      stage.fail(error);
    } else {
      // If ordered, earlier jobs go on, and the error of one of them would replace this one.
      const { ordered } = parts.output;
      this.#failed = job;
      stage.ending = { failed: true, error };
      this.#giveUp({
        which: ({ index }) => !ordered || index >= job.index,
        reason: 'failed',
        dropsResultsOf: (other) => ordered && other !== job,
      });
    }
    stage.pump();
  }

  /** Too many values are queued. The newest is the one that had no room. */
  overflow(): void {
    const { stage } = this;
    const { backlog, jobs } = this.parts;
    const error = overflowError(stage, stage.maxQueued, 'maxQueued', stage.plan.overflowAdvice);
    if (backlog.arrivals.length) return stage.refuse(backlog.arrivals.pop(), error);
    const newest = jobs.admitted - 1;
    stage.ending = { failed: true, error };
    this.#giveUp({ which: ({ index }) => index === newest, reason: 'overflow', dropsResultsOf: () => true });
    stage.fail(error);
  }

  /** Fails the stage if too many results wait: of tasks that could not be delayed, or of this streaming one. */
  checkResults(streaming?: Job<T>): void {
    const { stage } = this;
    const { jobs, output } = this.parts;
    const { maxQueued } = stage;
    let advice: string;
    if (streaming && streaming.resultCount - 1 > maxQueued)
      advice = output.unpaced ? RUNNING_ON_OVERFLOWS : ONE_TASK_OVERFLOWS;
    else if (jobs.forcedResults > maxQueued) advice = GROUPS_OVERFLOW;
    else return;
    stage.fail(overflowError(stage, maxQueued, 'maxQueued', advice));
  }

  /** `until` has fired. */
  finish(): void {
    this.stage.ending ??= COMPLETED;
    this.#giveUp({ which: ({ attempt }) => !attempt, reason: 'stopped', dropsResultsOf: () => false });
    this.stage.pump();
  }

  /** The stage has ended. */
  giveUpAll(reason: DiscardReason): void {
    this.parts.admission.close();
    this.parts.output.close();
    this.#giveUp({ which: () => true, reason, dropsResultsOf: () => true });
  }

  /** Takes no more input, and gives up the backlog and some admitted values. */
  #giveUp(what: GivingUp<T>): void {
    const { stage, parts } = this;
    const { running, values, results } = giveUp(parts, stage.probe, what, this.#failed);
    const mayRetry = stage.plan.retry !== undefined && parts.jobs.held > parts.jobs.finished;
    if (!stage.queued && !mayRetry) parts.admission.close();
    stage.withoutSteps(() => {
      stage.disconnect();
      for (const job of running) this.#stop(job);
      stage.discard(values, what.reason);
      for (const result of results) {
        const settled = result as Settled<T, unknown>;
        if (!stage.plan.settle) stage.discardResult(result, what.reason);
        else if (settled.ok) stage.discardResult(settled.value, what.reason);
      }
    });
  }

  #stop(job: Job<T>): void {
    job.abort();
    this.parts.admission.release(job, 'aborted');
  }
}
