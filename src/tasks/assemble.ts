import { noop } from '../core/abort.js';
import { Admission } from './admission.js';
import { PlainBacklog } from './backlog.js';
import { ByPriority } from './by-priority.js';
import { FifoIntake } from './fifo-intake.js';
import type { Host } from './host.js';
import type { JobOwner } from './job.js';
import { Jobs } from './jobs.js';
import { KeyedIntake } from './keyed-intake.js';
import type { Plan } from './options.js';
import { OrderDeadlock } from './order-deadlock.js';
import { OrderedOutput } from './ordered-output.js';
import type { Output } from './output.js';
import type { Backlog, Feedback, Intake, Parts } from './parts.js';
import { InTurns } from './start-order.js';
import { UnorderedOutput } from './unordered-output.js';

/** The parts that a caller wants in place of the usual ones. */
export interface OwnParts<T> {
  readonly backlog?: (host: Host<T>, jobs: Jobs<T>) => Backlog<T> & Feedback<T>;
  readonly intake?: (host: Host<T>, backlog: Backlog<T>, admission: Admission<T>) => Intake<T>;
  readonly admission?: (host: Host<T>, jobs: Jobs<T>) => Admission<T>;
}

/** Chooses a stage's parts by its options. */
export function assemble<T>(host: Host<T> & JobOwner<T>, plan: Plan<T>, own: OwnParts<T> = {}): Parts<T> {
  const startsOutOfOrder = plan.ordered && (plan.perKey || plan.retry);
  const deadlock = startsOutOfOrder ? new OrderDeadlock(host, () => admission.permits) : undefined;
  const output: Output<T> = plan.ordered ? new OrderedOutput(deadlock) : new UnorderedOutput();
  const jobs = new Jobs(host, output);
  const admission: Admission<T> = own.admission?.(host, jobs) ?? new Admission(host, plan, jobs);
  const feedback = own.backlog?.(host, jobs);
  const backlog = feedback ?? new PlainBacklog<T>();
  const intake = (own.intake ?? makeIntake)(host, backlog, admission);
  return { jobs, backlog, feedback, intake, admission, output };
}

/** What stands for `perKey` in a stage that has none. */
export const ONE_KEY = { key: noop, limit: Infinity, pauseOnRetry: false };

function makeIntake<T>(host: Host<T>, backlog: Backlog<T>, admission: Admission<T>): Intake<T> {
  const { perKey, priority, limits } = admission.plan;
  if (!perKey && !priority && !limits.weighers) return new FifoIntake(host, backlog, admission);
  const order = priority ? new ByPriority(host, priority) : new InTurns<T>();
  return new KeyedIntake(host, backlog, admission, perKey ?? ONE_KEY, order);
}
