import type { DiscardReason } from '../core/options.js';
import type { Outcome, Probe } from '../core/probe.js';
import { Job, State, type Ticket } from './job.js';
import type { Parts } from './parts.js';

/** What is left to do once values have been given up. All of it runs users' code. */
export interface Losses<T> {
  /** The jobs whose tasks are to be told to stop. They still have their slots. */
  readonly running: Job<T>[];
  /** For `onDiscard`, oldest first. */
  readonly values: T[];
  readonly results: unknown[];
}

export interface GivingUp<T> {
  /** Picks among the admitted values. The backlog is always given up whole. */
  readonly which: (ticket: Ticket<T>) => boolean;
  readonly reason: DiscardReason;
  /** Whether a job's waiting results go too. */
  readonly dropsResultsOf: (job: Job<T>) => boolean;
}

/** A job will give no more results. */
export function endJob<T>({ jobs, feedback }: Parts<T>, job: Job<T>): void {
  if (job.ticket) feedback?.ended(job.ticket, job);
  jobs.end(job);
}

/** Ends a job from outside, and tells whether its task still has to be stopped. */
export function cutShort<T>(
  parts: Parts<T>,
  probe: Probe | undefined,
  job: Job<T>,
  reason: DiscardReason,
  outcome: Outcome,
): boolean {
  const running = job.state === State.Running;
  job.cutShort = reason;
  if (running) probe?.taskEnded(job.startedAt, outcome);
  endJob(parts, job);
  return running;
}

/**
 * Takes values out of every queue and count of a stage. It runs no users' code, so that all is in
 * order before an abort listener, a teardown or `onDiscard` can call back in. `failed` is the job whose
 * error is the cause, if it is one's.
 */
export function giveUp<T>(
  parts: Parts<T>,
  probe: Probe | undefined,
  what: GivingUp<T>,
  failed: Job<T> | undefined,
): Losses<T> {
  const { jobs, intake, backlog, feedback } = parts;
  const { which, reason, dropsResultsOf } = what;
  const losses: Losses<T> = { running: [], values: [], results: [] };
  const withoutJobs = intake.cancel(which).filter((ticket) => !(ticket instanceof Job));
  for (const ticket of withoutJobs.concat(jobs.list().filter(which)).sort((a, b) => a.index - b.index)) {
    if (!(ticket instanceof Job)) {
      losses.values.push(ticket.value);
      feedback?.ended(ticket);
      jobs.held--;
      continue;
    }
    const job = ticket as Job<T>;
    const live = job.state !== State.Ended;
    const drops = dropsResultsOf(job);
    if (!live && !drops) continue;
    if (!job.reported) losses.values.push(job.value);
    job.reported = true;
    job.cutShort = reason;
    if (live && cutShort(parts, probe, job, reason, job === failed ? 'failed' : 'aborted'))
      losses.running.push(job);
    while (drops && job.resultCount) losses.results.push(jobs.takeResult(job));
  }
  for (const value of backlog.takeAll(reason)) losses.values.push(value);
  return losses;
}
