// The spans that a worker with a processor opens by itself. One that fetches its jobs by hand must
// open them. Names and kinds are spelled out, because importing BullMQ's enums would make an old
// version fail on loading, before it can be told which version is needed.
import type { Job, Span, SpanKind, Worker } from 'bullmq';

const INTERNAL = 0 as SpanKind;
const CONSUMER = 4 as SpanKind;

/** Runs `action` in the job's `process` span, under the span of whoever added the job. */
export function inProcessSpan(
  worker: Worker,
  job: Job,
  action: (span?: Span) => Promise<void>,
): Promise<unknown> {
  if (!worker.opts.telemetry) return action();
  const traced = async (span?: Span): Promise<void> => {
    span?.setAttributes({
      'bullmq.worker.id': worker.id,
      'bullmq.job.id': job.id,
      'bullmq.job.name': job.name,
    });
    await action(span);
    span?.setAttributes({
      'bullmq.job.attempts.made': job.attemptsMade,
      'bullmq.job.attempt_finished_timestamp': job.finishedOn ?? Date.now(),
      'bullmq.job.processed.timestamp': job.processedOn,
    });
  };
  return worker.trace(CONSUMER, 'process', worker.name, traced, job.opts.telemetry?.metadata);
}

export function inRenewalSpan(worker: Worker, jobs: Job[], action: () => Promise<unknown>): Promise<unknown> {
  return worker.trace(INTERNAL, 'extendLocks', worker.name, (span) => {
    span?.setAttributes({
      'bullmq.worker.id': worker.id,
      'bullmq.worker.jobs.to.extend.locks': jobs.map(({ id }) => id as string),
    });
    return action();
  });
}

export function noteCompleted(span: Span | undefined, result: unknown): void {
  span?.addEvent('job completed', { 'bullmq.job.result': JSON.stringify(result) });
}

export function noteFailed(span: Span | undefined, error: Error): void {
  span?.recordException(error);
  span?.addEvent('job failed', { 'bullmq.job.failed.reason': error.message });
}
