import { Admission } from './admission.js';
import { PlainBacklog } from './backlog.js';
import { FifoIntake } from './fifo-intake.js';
import type { JobOwner } from './job.js';
import { Jobs } from './jobs.js';
import { KeyedIntake } from './keyed-intake.js';
import type { Plan } from './options.js';
import { OrderDeadlock } from './order-deadlock.js';
import { OrderedOutput } from './ordered-output.js';
import type { Backlog, Feedback, Host, Output, Parts } from './parts.js';
import { UnorderedOutput } from './unordered-output.js';

/** The parts that a caller wants in place of the usual ones. */
export interface OwnParts<T> {
  readonly backlog?: (jobs: Jobs<T>) => Backlog<T> & Feedback<T>;
  readonly admission?: (jobs: Jobs<T>) => Admission<T>;
}

function outputFor<T>(host: Host<T>, { ordered, perKey, retry, limits }: Plan<T>): Output<T> {
  if (!ordered) return new UnorderedOutput();
  return new OrderedOutput(perKey || retry ? new OrderDeadlock(limits.gates, () => host.pump()) : undefined);
}

/** Chooses a stage's parts by its options. */
export function assemble<T>(host: Host<T> & JobOwner<T>, plan: Plan<T>, own: OwnParts<T> = {}): Parts<T> {
  const output = outputFor(host, plan);
  const jobs = new Jobs(host, output);
  const admission = own.admission?.(jobs) ?? new Admission(host, plan, jobs);
  const feedback = own.backlog?.(jobs);
  const backlog = feedback ?? new PlainBacklog<T>();
  const intake = plan.perKey
    ? new KeyedIntake(host, backlog, admission, plan.perKey)
    : new FifoIntake(host, backlog, admission);
  return { jobs, backlog, feedback, intake, admission, output };
}
