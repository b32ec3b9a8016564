import { type Job, State } from './job.js';
import { Context } from './task.js';
import { TaskStage } from './task-stage.js';

/**
 * The task stage with its short cuts, for a plain numeric limit. While nothing is queued, a value
 * goes straight to its task and a result straight down. Its job then takes the next value of a
 * synchronous source that is directly above. Each short cut does what a step would, under the same
 * guards, and hands over to the pump if anything else has happened meanwhile.
 *
 * Flags are compared with `true` and `false` because V8 tests truthiness more slowly.
 */
export class DirectStage<T> extends TaskStage<T> {
  readonly #settle = this.plan.settle === true;

  override next(value: T): void {
    // Outside a pump, an open demand means that there is no backlog and that a slot is free.
    if (this.ownDemand.open === false || this.pumping === true) return super.next(value);
    this.#start(this.ledger.admit(value));
    if (this.pumpAgain === true) return this.pump();
    if (this.running === this.slots || !this.hasUse()) this.ownDemand.open = false;
    this.probe?.changed();
  }

  override jobResolved(job: Job<T>, result: unknown): void {
    const { ledger, probe } = this;
    // A promise calls back from an empty stack, so no pump is running.
    if (this.below.open === false || !ledger.isNext(job)) return super.jobResolved(job, result);
    if (this.#settle === true) result = { ok: true, input: job.value, value: result };
    job.state = State.Ended;
    this.running--;
    if (probe !== undefined) {
      probe.taskEnded(job.startedAt, 'done');
      probe.delivered();
    }
    this.pumping = this.emitting = true;
    this.output.next(result);
    this.emitting = false;
    const quiet = this.backlog.length === 0 && ledger.results === 0 && this.ending === undefined;
    const read = quiet && this.pumpAgain === false ? this.inlet.supplier?.take() : undefined;
    if (read !== undefined && this.pumpAgain === false) {
      ledger.readmit(job, read.value);
      this.#start(job);
    } else this.#free(job, quiet, read);
    if (this.pumpAgain === true) this.pump();
    else probe?.changed();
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

  #start(job: Job<T>): void {
    const { probe } = this;
    job.state = State.Running;
    this.running++;
    if (probe !== undefined) {
      probe.taken();
      job.startedAt = probe.taskStarted();
    }
    this.pumping = true;
    job.call(this.task, new Context(job.index, (job.attempt = 1)));
    this.pumping = false;
  }

  /**
   * Lets a job go, and asks for a value in its place if the pump has nothing else to do.
   * `read` is a value that must wait for the pump, because something happened while it was read.
   */
  #free(job: Job<T>, quiet: boolean, read: { readonly value: T } | undefined): void {
    if (read !== undefined) {
      this.backlog.push(read.value);
      this.probe?.taken();
    }
    this.ledger.remove(job);
    this.pumping = false;
    if (quiet && this.pumpAgain === false) this.ownDemand.set(true);
    else this.pumpAgain = true;
  }
}
