import type { Ring } from '../core/ring.js';
import type { Job } from './job.js';

/** Decides when a result may leave. */
export interface Output<T> {
  readonly ordered: boolean;
  /** The job whose result may leave next, if there is one. */
  readonly due: Job<T> | undefined;
  /** The first job that has not ended, if later ones must wait for it. */
  readonly earliest: Job<T> | undefined;
  /** Whether streaming tasks are to run on although their results wait. */
  readonly unpaced: boolean;
  /** A job has been made. */
  add(job: Job<T>): void;
  /** Whether a result of this job would be the next to leave. */
  isNext(job: Job<T>): boolean;
  /** A result has been added to the job's own queue. */
  queued(job: Job<T>): void;
  /** A result has been taken from the job that was due. */
  taken(): void;
  /** The job's task has given a result and goes on. */
  streams(job: Job<T>): void;
  /** The job will give no more results. One that never streamed may be removed without this. */
  ended(job: Job<T>): void;
  /** `heir` takes the place of a job that has no results. */
  replace(job: Job<T>, heir: Job<T>): void;
  /** The job has left the stage. */
  remove(job: Job<T>): void;
  /** Ends each step. It adds to `toWake` the paused tasks that must now run on. */
  review(toWake: Ring<Job<T>>): void;
  /** The stage has ended. */
  close(): void;
}
