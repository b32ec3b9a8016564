import { Admission } from './admission.js';
import { PlainBacklog } from './backlog.js';
import { FifoIntake } from './fifo-intake.js';
import type { Host } from './host.js';
import type { JobOwner } from './job.js';
import { Jobs } from './jobs.js';
import { KeyedIntake } from './keyed-intake.js';
import type { Plan } from './options.js';
import { OrderDeadlock } from './order-deadlock.js';
import { OrderedOutput } from './ordered-output.js';
import type { Output } from './output.js';
import type { Backlog, Feedback, Parts } from './parts.js';
import { UnorderedOutput } from './unordered-output.js';

/** The parts that a caller wants in place of the usual ones. */
export interface OwnParts<T> {
  readonly backlog?: (host: Host<T>, jobs: Jobs<T>) => Backlog<T> & Feedback<T>;
  readonly admission?: (host: Host<T>, jobs: Jobs<T>) => Admission<T>;
}

/** Chooses a stage's parts by its options. */
export function assemble<T>(host: Host<T> & JobOwner<T>, plan: Plan<T>, own: OwnParts<T> = {}): Parts<T> {
  const startsOutOfOrder = plan.ordered && (plan.perKey || plan.retry);
  const deadlock =
    startsOutOfOrder &&
    new OrderDeadlock<T>(
      () => admission.permits,
      () => host.pump(),
    );
  const output: Output<T> = plan.ordered ? new OrderedOutput(deadlock || undefined) : new UnorderedOutput();
  const jobs = new Jobs(host, output);
  const admission: Admission<T> = own.admission?.(host, jobs) ?? new Admission(host, plan, jobs);
  const feedback = own.backlog?.(host, jobs);
  const backlog = feedback ?? new PlainBacklog<T>();
  const intake = plan.perKey
    ? new KeyedIntake(host, backlog, admission, plan.perKey)
    : new FifoIntake(host, backlog, admission);
  return { jobs, backlog, feedback, intake, admission, output };
}
