import { from, type ObservableInput, type Observer } from 'rxjs';
import { badArgument } from '../core/check.js';
import { DemandSignal } from '../core/demand.js';
import { label } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import type { Destination } from '../core/link.js';
import { Entry } from '../core/list.js';
import type { DiscardReason } from '../core/options.js';
import type { Watched } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { Scope } from '../core/scope.js';
import type { LimitSet } from '../limits/limit-set.js';
import type { Grant, Permits, Weights } from '../limits/permits.js';
import { ANY_INPUT, kindOf } from '../sources/cursor.js';
import { Reader } from '../sources/reader.js';
import type { Deadline } from './deadline.js';
import type { Context, Task } from './task.js';
import { TaskSignals } from './task-signals.js';

export const enum State {
  /** Waiting for a slot, its key or a permit. */
  Waiting,
  Running,
  /** Waiting out the delay before a retry. */
  Resting,
  /** No more results will come. Some may still wait to be delivered. */
  Ended,
}

/** A value that waits, and its number once it has been admitted. A {@link Job} can serve as one. */
export interface Ticket<T> {
  value: T;
  index: number;
  /** How often its task has been started. */
  readonly attempt?: number;
  /** Whether values without this mark go first, even those admitted later. */
  goesLast?: boolean;
  priority?: number | undefined;
  /** What it costs at the gates of its key, if any of them weighs it. */
  weights?: Weights;
}

/** The limits of a job's key, which it needs beside a slot of the stage. */
export interface KeyLimits {
  readonly limits: LimitSet;
  /** For the key's limit objects and the stage's, which are taken together. */
  readonly permits: Permits | undefined;
  /** The job no longer counts against the key's number. */
  freeSlot(): void;
}

/** Where a job reports what its task does. Only a running job reports anything but a lost result. */
export interface JobOwner<T> extends Watched {
  readonly scope: Scope;
  readonly ordered: boolean;
  /** One result of a task that may have more. */
  jobEmitted(job: Job<T>, result: unknown): void;
  /** The task has ended with this one result. */
  jobResolved(job: Job<T>, result: unknown): void;
  /** The task has ended, with these last results. */
  jobCompleted(job: Job<T>, results?: ArrayLike<unknown>): void;
  jobFailed(job: Job<T>, error: unknown): void;
  /** The task has made a result that nobody wants any more. */
  discardResult(result: unknown, reason: DiscardReason): void;
}

/**
 * One value from the start of its task to the delivery of its last result.
 * Jobs are reused, and with them the two promise callbacks, so a promise task allocates nothing
 * here but its context.
 */
export class Job<T> implements Ticket<T>, Observer<unknown> {
  /** Its place among all the jobs of its stage. */
  readonly entry: Entry<Job<T>> = new Entry(this);
  readonly signals = new TaskSignals();
  /** Its place in an ordered output. */
  readonly turn: Entry<Job<T>> = new Entry(this);
  /** Chains the jobs that are kept for reuse. */
  nextSpare: Job<T> | undefined = undefined;
  state = State.Waiting;
  value = undefined as T;
  index = 0;
  attempt = 0;
  /** What the backlog gave out for the value, if it passed through there. */
  ticket: Ticket<T> | undefined = undefined;
  priority: number | undefined = undefined;
  weights: Weights = undefined;
  key: KeyLimits | undefined = undefined;
  permit: Grant | undefined = undefined;
  /** Set while an attempt with a `timeout` runs. */
  deadline: Deadline | undefined = undefined;
  /** Whether the task has given a result, after which it cannot be retried. */
  emitted = false;
  /** Whether it started although earlier results were waiting, so that its own count as queued. */
  forced = false;
  /** Whether the value has gone to `onDiscard`, though results may still be due. */
  reported = false;
  /** Why it was ended from outside. Its task may then still call back, so it is never reused. */
  cutShort: DiscardReason | undefined = undefined;
  /** Results that wait to be delivered. */
  resultCount = 0;
  /** The demand that a streaming task obeys. It is closed while a result of the task waits. */
  ownDemand: DemandSignal | undefined = undefined;
  /** For the monitor. */
  startedAt = NaN;
  /** Whether a streaming task is being subscribed. Its cleanup is known only when that returns. */
  opening = false;
  /** Called then, once. */
  afterOpening: (() => void) | undefined = undefined;
  /** Serves each of the job's streaming tasks in turn. */
  #spareDemand: DemandSignal | undefined;
  #result: unknown;
  #laterResults: Ring<unknown> | undefined;
  #inlet: Inlet<unknown> | undefined;
  /** Set on an abort: tells the scope that the task's call, or its promise, has settled. */
  #onSettled: (() => void) | undefined;
  /** Counts the task's cleanups. A promise that is left to end by itself needs none. */
  #scope: Scope | undefined;

  constructor(readonly owner: JobOwner<T>) {}

  /** False for a job that has only ever had promises that were left to end by themselves. */
  get mayCleanUp(): boolean {
    return this.#scope !== undefined;
  }

  pushResult(result: unknown): void {
    if (this.resultCount++ === 0) this.#result = result;
    else (this.#laterResults ??= new Ring()).push(result);
  }

  shiftResult(): unknown {
    const result = this.#result;
    this.#result = --this.resultCount ? this.#laterResults?.shift() : undefined;
    return result;
  }

  call(task: Task<T, unknown>, context: Context): void {
    this.signals.active = true;
    try {
      if (this.permit?.refusal !== undefined) throw this.permit.refusal.error;
      const input = task(this.value, context);
      // Only a short cut for the commonest result. Any other promise is known by its shape.
      if (input?.constructor === Promise) (input as Promise<unknown>).then(this.#onValue, this.#onError);
      else this.#open(input, context);
    } catch (error) {
      this.error(error);
    }
  }

  /** Tells the task to stop, unless it has ended. The job must no longer be running. */
  abort(reason?: unknown): void {
    if (!this.signals.active) return;
    const inlet = this.#inlet;
    this.#inlet = this.ownDemand = undefined;
    if (!inlet) this.#ownScope().track(new Promise<void>((resolve) => (this.#onSettled = resolve)));
    this.signals.abort(reason);
    inlet?.close();
  }

  /** For a task that has ended or been told to stop: the scope of its cleanups, if any is pending. */
  takeCleanups(): Scope | undefined {
    const scope = this.#scope;
    if (scope === undefined || scope.pending === 0) return undefined;
    this.#scope = undefined;
    return scope;
  }

  whereTo(): Destination {
    return { part: this.owner, task: this, subscriber: this.owner.subscriber };
  }

  next(result: unknown): void {
    if (this.state === State.Running) this.owner.jobEmitted(this, result);
    else this.#discard(result);
  }

  error(error: unknown): void {
    this.#detach();
    if (this.state === State.Running) this.owner.jobFailed(this, error);
    else this.#onSettled?.();
  }

  complete(results?: ArrayLike<unknown>): void {
    this.#detach();
    if (this.state === State.Running) return this.owner.jobCompleted(this, results);
    for (const result of Array.from(results ?? [])) this.#discard(result);
    this.#onSettled?.();
  }

  readonly #onValue = (result: unknown): void => {
    this.signals.end();
    if (this.state === State.Running) this.owner.jobResolved(this, result);
    else this.complete([result]);
  };

  readonly #onError = (error: unknown): void => this.error(error);

  #discard(result: unknown): void {
    this.owner.discardResult(result, this.cutShort ?? 'aborted');
  }

  #detach(): void {
    this.signals.end();
    this.#inlet = this.ownDemand = undefined;
  }

  #ownScope(): Scope {
    return (this.#scope ??= new Scope(this.owner.scope));
  }

  #open(input: ObservableInput<unknown>, context: Context): void {
    const { owner } = this;
    const kind = kindOf(input);
    if (!kind) throw badArgument(label(owner), "a task's result", ANY_INPUT, input);
    if (kind === 'array') return this.complete(input as ArrayLike<unknown>);
    if (kind === 'promise') return void Promise.resolve(input).then(this.#onValue, this.#onError);

    const scope = this.#ownScope();
    if (owner.ordered) scope.turn = { stage: owner, index: this.index };
    const ownDemand = (this.ownDemand = this.#spareDemand ??= new DemandSignal(true));
    ownDemand.open = true;
    const inlet = (this.#inlet = new Inlet(this, ownDemand, scope));
    // A task that was aborted during its own call has still handed over an input to be closed.
    if (this.state !== State.Running) {
      inlet.close();
      this.#onSettled?.();
    }
    this.opening = true;
    try {
      if (kind === 'observable') return inlet.listen(from(input));
      const reader = new Reader<unknown>('task', inlet, { onDiscard: (result) => this.#discard(result) });
      reader.begin(false);
      reader.read(input, kind, context);
    } finally {
      const { afterOpening } = this;
      this.opening = false;
      this.afterOpening = undefined;
      afterOpening?.();
    }
  }
}
