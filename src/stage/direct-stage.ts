import { type Job, State } from './job.js';
import { Context } from './task.js';
import { TaskStage } from './task-stage.js';

/**
 * The task stage with its short cuts, for a plain numeric limit. While nothing is queued, a value
 * goes straight to its task and a result straight down. Each short cut does what a step would,
 * under the same guards, and hands over to the pump if anything else has happened meanwhile.
 *
 * Flags are compared with `true` and `false` because V8 tests truthiness more slowly.
 */
export class DirectStage<T> extends TaskStage<T> {
  readonly #settle = this.plan.settle === true;

  override next(value: T): void {
    // Outside a pump, an open demand means that there is no backlog and that a slot is free.
    if (this.valve.open === false || this.pumping === true) return super.next(value);
    const { probe } = this;
    const job = this.ledger.admit(value);
    job.state = State.Running;
    this.running++;
    if (probe !== undefined) {
      probe.taken();
      job.startedAt = probe.taskStarted();
    }
    this.pumping = true;
    job.call(this.task, new Context(job.index, (job.attempt = 1)));
    this.pumping = false;
    if (this.pumpAgain === true) return this.pump();
    if (this.running === this.slots || !this.hasUse()) this.valve.open = false;
    if (probe !== undefined) probe.changed();
  }

  override jobResolved(job: Job<T>, result: unknown): void {
    const { ledger, probe } = this;
    // A promise calls back from an empty stack, so no pump is running.
    if (this.below.open === false || !ledger.isNext(job)) return super.jobResolved(job, result);
    if (this.#settle === true) result = { ok: true, input: job.value, value: result };
    this.running--;
    if (probe !== undefined) {
      probe.taskEnded(job.startedAt, 'done');
      probe.delivered();
    }
    ledger.remove(job);
    this.pumping = this.emitting = true;
    this.output.next(result);
    this.pumping = this.emitting = false;
    if (
      this.pumpAgain === true ||
      this.backlog.length !== 0 ||
      ledger.results !== 0 ||
      this.ending !== undefined
    ) {
      return this.pump();
    }
    this.valve.set(true);
    if (probe !== undefined) probe.changed();
  }

  override jobEmitted(job: Job<T>, result: unknown): void {
    if (this.emitting || !this.below.open || this.#settle || !this.ledger.isNext(job)) {
      return super.jobEmitted(job, result);
    }
    const wasPumping = this.pumping;
    this.pumping = this.emitting = true;
    this.emit(result);
    this.emitting = false;
    this.pumping = wasPumping;
    if (this.pumpAgain) this.pump();
  }
}
