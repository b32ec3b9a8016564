import type { Gate } from '../limits/gate.js';
import type { Admission } from './admission.js';
import type { Host } from './host.js';
import { type Job, State, type Ticket } from './job.js';
import type { Backlog, Intake } from './parts.js';
import { Retries } from './retries.js';

/** Starts values in the order of the backlog. Retries go first, because their values came earlier. */
export class FifoIntake<T> implements Intake<T> {
  readonly ranks = false;
  #retries: Retries<T> | undefined;

  constructor(
    readonly host: Host<T>,
    readonly backlog: Backlog<T>,
    readonly admission: Admission<T>,
  ) {}

  get length(): number {
    return this.#retries?.due ?? 0;
  }

  get starved(): boolean {
    return this.length === 0;
  }

  get blocker(): Gate | undefined {
    return this.admission.permits?.blocker;
  }

  take(): Job<T> | undefined {
    const { host, backlog, admission } = this;
    if (!admission.hasSlot()) return undefined;
    const kept = admission.keptFor();
    if (this.length) {
      const mayStart = kept?.state !== State.Resting && host.mayTake() && admission.reserve();
      return mayStart ? this.#retries?.take(kept) : undefined;
    }
    if (kept || !backlog.length || !admission.hasRoom() || !host.mayTake()) return undefined;
    if (!backlog.ready() || !admission.reserve()) return undefined;
    const { jobs } = admission;
    return jobs.jobFor(jobs.admit(backlog.take()));
  }

  takesNew(): boolean {
    return this.admission.reserve();
  }

  pass(): boolean {
    return true;
  }

  retry(job: Job<T>, delay: number): void {
    (this.#retries ??= new Retries(() => this.host.pump())).add(job, delay);
  }

  cancel(which: (ticket: Ticket<T>) => boolean): Ticket<T>[] {
    const cancelled = this.#retries?.cancel(which) ?? [];
    // The backlog is being emptied too, so only a retry can still want the permit.
    if (!this.length) this.admission.permits?.cancel();
    return cancelled;
  }
}
