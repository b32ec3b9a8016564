import { startTimer } from '../core/clock.js';
import type { Outcome } from '../core/probe.js';
import type { Scope } from '../core/scope.js';
import { permitsFor, sizeOf } from '../limits/limit-set.js';
import type { Grant, Permits } from '../limits/permits.js';
import type { Host } from './host.js';
import { type Job, type KeyLimits, State } from './job.js';
import type { Jobs } from './jobs.js';
import { lookaheadOf, type Plan } from './options.js';

/** How long a slot waits for its task's cleanup. One that never ends must not hang the stage. */
const LONGEST_CLEANUP = 5000;

/** The slots and permits of a task stage: whether another task may start, and when one has really ended. */
export class Admission<T> {
  /** The smallest size among the limits. */
  slots: number;
  lookahead: number;
  running = 0;
  /** Tasks that have ended or been told to stop, and keep their slots while they clean up. */
  cleaning = 0;
  /** Set for a value that must not wait for anything but the limits themselves. */
  forcing = false;
  /** For the stage's limit objects, if it has any. */
  readonly permits: Permits | undefined;
  #closed = false;
  #cleanupTimers: Set<() => void> | undefined;

  constructor(
    readonly host: Host<T>,
    readonly plan: Plan<T>,
    readonly jobs: Jobs<T>,
    byStage = true,
  ) {
    const { gates } = plan.limits;
    this.slots = sizeOf(plan.limits);
    this.lookahead = lookaheadOf(plan);
    this.permits = permitsFor(gates, {
      byStage,
      onTurn: () => host.pump(),
      onCleanup: (cleanup) => host.scope.finish(cleanup),
    });
  }

  /** Follows a limit object whose size has changed. */
  refresh(): void {
    if (this.permits !== undefined) this.#resize();
  }

  #resize(): void {
    const slots = sizeOf(this.plan.limits);
    if (slots === this.slots) return;
    this.slots = slots;
    this.lookahead = lookaheadOf(this.plan);
  }

  /** Whether tasks take every slot. */
  get full(): boolean {
    return this.running + this.cleaning >= this.slots;
  }

  get freeSlots(): number {
    return this.slots - this.running - this.cleaning;
  }

  /** Whether all that the stage holds is running tasks, so that nothing has a claim on a free slot. */
  get allRunning(): boolean {
    const { jobs } = this;
    return jobs.held === this.running && jobs.results === 0;
  }

  /** A result that waits for demand keeps its slot, so that a slow consumer stops the tasks. */
  hasSlot(): boolean {
    const { jobs, slots } = this;
    const taken = this.running + this.cleaning;
    if (this.forcing === true || jobs.results === 0) return taken < slots;
    if (slots === Infinity) return jobs.output.due === undefined;
    return taken + (jobs.output.ordered === true ? 0 : jobs.finished) < slots;
  }

  /** Whether the stage may hold one more value. */
  hasRoom(): boolean {
    const { slots, lookahead } = this;
    const { held } = this.jobs;
    const room = slots < Infinity ? held < slots + lookahead : held - this.running < (lookahead || 1);
    return room || this.forcing;
  }

  /**
   * The earliest unfinished job of an ordered stage, if the last free slot is kept for it. Without
   * this, later streaming tasks could fill every slot and wait there for ever for it to go first.
   */
  keptFor(): Job<T> | undefined {
    const { earliest } = this.jobs.output;
    if (earliest === undefined || earliest.state === State.Running) return undefined;
    return this.freeSlots <= 1 ? earliest : undefined;
  }

  /** Whether the stage's permit can be had now. If not, the stage is pumped when its turn comes. */
  reserve(): boolean {
    return this.permits === undefined || this.permits.reserve();
  }

  /** Gives the job a slot, and the permit that has just been reserved. */
  start(job: Job<T>): void {
    this.running++;
    const permits = job.key === undefined ? this.permits : job.key.permits;
    if (permits !== undefined) job.permit = this.takePermit(permits, job);
  }

  /** The job's task has ended or been told to stop. Its slot and permit go back once it has cleaned up. */
  release(job: Job<T>, outcome: Outcome, error?: unknown): void {
    this.running--;
    if (job.permit !== undefined || job.key !== undefined || job.deadline !== undefined || job.mayCleanUp)
      this.#giveBack(job, outcome, error);
  }

  /** No task will start any more, so no slot has to be kept or timed. */
  close(): void {
    this.#closed = true;
    this.permits?.cancel();
    for (const cancel of this.#cleanupTimers ?? []) cancel();
  }

  protected takePermit(permits: Permits, _job: Job<T>): Grant {
    return permits.start();
  }

  #giveBack(job: Job<T>, outcome: Outcome, error: unknown): void {
    const { permit, key } = job;
    job.deadline?.stop();
    job.permit = job.key = job.deadline = undefined;
    if (job.opening === false) return this.#releaseWhenClean(job.takeCleanups(), permit, key, outcome, error);
    this.cleaning++;
    job.afterOpening = () => {
      this.cleaning--;
      this.#releaseWhenClean(job.takeCleanups(), permit, key, outcome, error);
    };
  }

  #releaseWhenClean(
    cleanups: Scope | undefined,
    permit: Grant | undefined,
    key: KeyLimits | undefined,
    outcome: Outcome,
    error: unknown,
  ): void {
    if (cleanups === undefined) {
      permit?.release(outcome, error);
      return key?.freeSlot();
    }
    const freeSlot = this.#closed ? undefined : this.#holdSlot(key);
    cleanups.whenIdle(() => {
      permit?.release(outcome, error);
      freeSlot?.();
    });
  }

  /** Returns the function that frees the slot, unless time has done so first. */
  #holdSlot(key: KeyLimits | undefined): () => void {
    const timers = (this.#cleanupTimers ??= new Set());
    const free = (): void => {
      if (!timers.delete(cancel)) return;
      cancel();
      this.cleaning--;
      key?.freeSlot();
      this.host.pump();
    };
    const cancel = startTimer(LONGEST_CLEANUP, free);
    timers.add(cancel);
    this.cleaning++;
    return free;
  }
}
