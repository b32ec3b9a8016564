import { from, type ObservableInput, type Observer } from 'rxjs';
import { badArgument } from '../core/check.js';
import { DemandSignal } from '../core/demand.js';
import { label, type Named } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import { Entry } from '../core/list.js';
import type { Outcome } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { Scope } from '../core/scope.js';
import type { Claim } from '../limits/claim.js';
import { ANY_INPUT, kindOf } from '../sources/cursor.js';
import { Reader } from '../sources/reader.js';
import type { Lane } from './lanes.js';
import { Context, type Task } from './task.js';

export const enum State {
  /** Admitted, and waiting for a slot, its key or a permit. */
  Waiting,
  Running,
  /** Waiting out the delay before a retry. */
  Resting,
  /** No more results will come. Some may still wait to be delivered. */
  Ended,
}
export const RUNNING = State.Running;

const FREE_READS = 64;

/** Where a job reports what its task does. Only a running job reports. */
export interface JobOwner<T> extends Named {
  readonly scope: Scope;
  /** Whether values keep coming from a source that would not wait while a task yields. */
  readonly flooded: boolean;
  /** One result of a task that may have more. */
  jobEmitted(job: Job<T>, result: unknown): void;
  /** The task has ended with this one result. */
  jobResolved(job: Job<T>, result: unknown): void;
  /** The task has ended, with these last results. */
  jobCompleted(job: Job<T>, results?: ArrayLike<unknown>): void;
  jobFailed(job: Job<T>, error: unknown): void;
}

/**
 * One value from its admission to the delivery of its last result, and the running of its task.
 * A plain stage reuses its jobs, and with them the two promise callbacks, so a promise task
 * allocates nothing here but its context.
 */
export class Job<T> implements Observer<unknown> {
  readonly entry: Entry<Job<T>> = new Entry(this);
  state = State.Waiting;
  value = undefined as T;
  index = 0;
  /** Chains the jobs that are kept for reuse. */
  nextSpare: Job<T> | undefined;
  attempt = 0;
  /** Whether the task has given a result, after which it cannot be retried. */
  emitted = false;
  /** Whether the value has gone to `onDiscard`, though results may still be due. */
  reported = false;
  /** Whether it failed or was aborted. Its task may then still call back, so it is never reused. */
  cutShort = false;
  /** Results that wait to be delivered. */
  resultCount = 0;
  lane: Lane<T> | undefined;
  /** Whatever a subclass of the stage keeps with the value. */
  note: unknown;
  permit: Claim | undefined;
  /** The demand that a streaming task obeys. It is closed while a result of the task waits. */
  ownDemand: DemandSignal | undefined;
  cancelRest: (() => void) | undefined;
  /** For the monitor. */
  startedAt = NaN;
  /** Serves each of the job's streaming tasks in turn. */
  #spareDemand: DemandSignal | undefined;
  #result: unknown;
  #laterResults: Ring<unknown> | undefined;
  /** Unset once the task has ended by itself, so that its signal never aborts after that. */
  #context: Context | undefined;
  #inlet: Inlet<unknown> | undefined;
  /** Set on an abort: tells the scope that the task's call, or its promise, has settled. */
  #onSettled: (() => void) | undefined;
  /** The stage's scope, or a child of it that counts this task's cleanups. */
  #scope: Scope;

  constructor(readonly owner: JobOwner<T>) {
    this.#scope = owner.scope;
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

  /** Runs a task in a scope of its own, so that it is known when the task has really settled. */
  run(task: Task<T, unknown>, context: Context): void {
    const scope = (this.#scope = new Scope(this.owner.scope));
    // If the task ends during the call, its cleanup may not be known until the call returns.
    scope.pending++;
    this.permit?.start();
    this.call(task, context);
    scope.release();
  }

  /** Runs a task whose settling nothing but the sink will wait for. */
  call(task: Task<T, unknown>, context: Context): void {
    this.#context = context;
    try {
      const input = task(this.value, context);
      if (input instanceof Promise) input.then(this.#onValue, this.#onError);
      else this.#open(input, context);
    } catch (error) {
      this.error(error);
    }
  }

  /** Tells the task to stop, unless it has ended. The job must no longer be running. */
  abort(): void {
    const context = this.#context;
    const inlet = this.#inlet;
    this.#detach();
    this.cancelRest?.();
    if (!context) return;
    if (!inlet) this.#scope.track(new Promise<void>((resolve) => (this.#onSettled = resolve)));
    Context.abort(context);
    inlet?.close();
  }

  /** Gives the permit back, and calls `then`, once the task and its cleanups have settled. */
  release(outcome: Outcome, error?: unknown, then?: () => void): void {
    const { permit } = this;
    this.permit = undefined;
    if (!permit && !then) return;
    const settled = (): void => {
      permit?.release(outcome, error);
      then?.();
    };
    if (this.#scope === this.owner.scope) settled();
    else this.#scope.whenIdle(settled);
  }

  /** Whether the task has begun and has not ended by itself. */
  get atWork(): boolean {
    return !!this.#context;
  }

  next(result: unknown): void {
    if (this.state === State.Running) this.owner.jobEmitted(this, result);
  }

  error(error: unknown): void {
    this.#detach();
    if (this.state === State.Running) this.owner.jobFailed(this, error);
    else this.#onSettled?.();
  }

  complete(results?: ArrayLike<unknown>): void {
    this.#detach();
    if (this.state === State.Running) this.owner.jobCompleted(this, results);
    else this.#onSettled?.();
  }

  readonly #onValue = (result: unknown): void => {
    this.#context = undefined;
    if (this.state === State.Running) this.owner.jobResolved(this, result);
    else this.#onSettled?.();
  };

  readonly #onError = (error: unknown): void => this.error(error);

  #detach(): void {
    this.#context = this.#inlet = this.ownDemand = undefined;
  }

  #open(input: ObservableInput<unknown>, context: Context): void {
    const kind = kindOf(input);
    if (!kind) throw badArgument(label(this.owner), "a task's result", ANY_INPUT, input);
    if (kind === 'array') return this.complete(input as ArrayLike<unknown>);
    if (kind === 'promise') return void Promise.resolve(input).then(this.#onValue, this.#onError);

    const ownDemand = (this.ownDemand = this.#spareDemand ??= new DemandSignal(true));
    ownDemand.open = true;
    const inlet = (this.#inlet = new Inlet(this, ownDemand, this.#scope));
    // A task that was aborted during its own call has still handed over an input to be closed.
    if (this.state !== State.Running) {
      inlet.close();
      this.#onSettled?.();
    }
    if (kind === 'observable') return inlet.listen(from(input));
    const reader = new Reader<unknown>('task', inlet, {});
    reader.freeReads = this.owner.flooded ? FREE_READS : 0;
    reader.begin(false);
    reader.read(input, kind, context);
  }
}
