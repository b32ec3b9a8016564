// The contracts between the task stage and the parts that it is handed. A value passes them in turn:
//
//   source → backlog → intake → admission → task → output → subscriber
import type { DiscardReason } from '../core/options.js';
import type { Ring } from '../core/ring.js';
import type { Gate } from '../limits/gate.js';
import type { Admission } from './admission.js';
import type { Job, KeyLimits, Ticket } from './job.js';
import type { Jobs } from './jobs.js';
import type { Output } from './output.js';
import type { Context } from './task.js';

/** The values that have not been admitted: those from the source, and any that results lead to. */
export interface Backlog<T> {
  /** The values from the source, oldest first. */
  readonly arrivals: Ring<T>;
  readonly length: number;
  /** How many of the values that wait, admitted or not, did not come from the source. */
  readonly found: number;
  /** Whether a value from the source would be the next to be taken. */
  readonly wantsInput: boolean;
  /** Whether the source is to be asked for a value before anything else is taken. */
  readonly asksFirst: boolean;
  /** Whether there is a value to take. It may run users' code. */
  ready(): boolean;
  take(): Ticket<T>;
  /** Removes every value. Any that turns up later is discarded for `reason`. */
  takeAll(reason: DiscardReason): T[];
}

/** How a backlog that is fed by results follows the values that it has given out. */
export interface Feedback<T> {
  contextFor(job: Job<T>): Context;
  /** Sees each result before it is queued. If it throws, the job fails. */
  inspect(job: Job<T>, result: unknown): void;
  /** The value will give no more results. It has a job if it got as far as one. */
  ended(ticket: Ticket<T>, job?: Job<T>): void;
}

/** Chooses which value starts next. */
export interface Intake<T> {
  /** Admitted values that are waiting to start, apart from those that are resting. */
  readonly length: number;
  /** Whether it ranks the values that wait, and so wants its lookahead filled even while slots are full. */
  readonly ranks: boolean;
  /** Whether only a value from the backlog could use a free slot. */
  readonly starved: boolean;
  /** The limit object that keeps every value from starting. */
  readonly blocker: Gate | undefined;
  /** Its keys, if it has any. Each may wait for a limit object of its own. */
  readonly byKey?: ReadonlyMap<unknown, KeyLimits>;
  /** For an intake that chooses among several values: admits one more, and tells whether it did. */
  fill?(): boolean;
  /** The job to start now, with its permit reserved. */
  take(): Job<T> | undefined;
  /**
   * The short cut, for a new value that finds it starved and a slot free: whether the value may skip
   * the backlog. If so, it gets a job and `pass` follows. It is always right to say no.
   */
  takesNew(): boolean;
  /** Whether that job can start now, with its permit reserved. If not, the intake has dealt with it. */
  pass(job: Job<T>): boolean;
  /** Takes back a job whose attempt has failed, to start it again after `delay`. */
  retry(job: Job<T>, delay: number): void;
  /** Removes and returns the waiting and resting values that `which` picks. */
  cancel(which: (ticket: Ticket<T>) => boolean): Ticket<T>[];
}

export interface Parts<T> {
  readonly jobs: Jobs<T>;
  readonly backlog: Backlog<T>;
  readonly feedback: Feedback<T> | undefined;
  readonly intake: Intake<T>;
  readonly admission: Admission<T>;
  readonly output: Output<T>;
}
