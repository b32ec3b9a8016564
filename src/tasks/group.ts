import { Observable, type Subscriber } from 'rxjs';
import { deliverAbort, noop, onAbort } from '../core/abort.js';
import { ALWAYS_OPEN } from '../core/demand.js';
import type { Named } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import type { DiscardReason, QueueOptions } from '../core/options.js';
import { Scope } from '../core/scope.js';
import { traceWait } from '../core/waits.js';
import type { LimitSet } from '../limits/limit-set.js';
import type { Permits, Reservation } from '../limits/permits.js';
import { resumeHere } from '../limits/resume.js';
import { Admission } from './admission.js';
import { assemble } from './assemble.js';
import type { Job } from './job.js';
import type { Plan } from './options.js';
import { TaskStage } from './task-stage.js';

type Work = (signal: AbortSignal) => unknown;

/** One call of `go`. */
class Member {
  begun = false;
  /** Its permit, which counts as started only when the work really begins. */
  reservation: Reservation | undefined = undefined;
  #begin = noop;
  readonly #wake = resumeHere(() => this.#begin());

  constructor(readonly work: Work) {}

  /** Begins the work a microtask from now, in the async context of its `go`, unless it is aborted first. */
  run(signal: AbortSignal): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#begin = () => {
        if (signal.aborted) return resolve(undefined);
        const { work } = this;
        this.begun = true;
        this.reservation?.start();
        try {
          resolve(work(signal));
        } catch (error) {
          reject(error);
        }
      };
      this.#wake();
    });
  }
}

class GroupAdmission extends Admission<Member> {
  protected override takePermit(permits: Permits, job: Job<Member>): Reservation {
    return (job.value.reservation = permits.takeReservation());
  }
}

const ADVICE =
  'Tasks are added faster than they end: use fromPull with mergeBounded, which pauses its source.';

/**
 * The inside of a `TaskGroup`: it feeds each task to a task stage. The stage exists only while there
 * are tasks, so that an idle group leaves no listener on its signal or its limits.
 */
export class Group implements Named {
  readonly kind = 'TaskGroup';
  readonly name: string | undefined;
  readonly #plan: Plan<Member>;
  /** Counts the tasks that were told to stop, and the grants being released. With no sink, an error from `onDiscard` is unhandled. */
  readonly #scope = new Scope();
  #stage: { readonly input: Subscriber<Member>; readonly output: Inlet<unknown> } | undefined;
  /** Tasks that have been added and have not succeeded. */
  #unfinished = 0;
  #failure: { readonly error: unknown } | undefined;
  #discardReason: DiscardReason = 'failed';
  readonly #waiters: (() => void)[] = [];

  constructor(
    limits: LimitSet,
    readonly options: QueueOptions<Work> & { readonly signal?: AbortSignal | undefined },
  ) {
    const { name, maxQueued } = options;
    const onDiscard = (member: Member, reason: DiscardReason): void => {
      if (!member.begun) this.#scope.discard(options.onDiscard, member.work, reason);
    };
    this.name = name;
    this.#plan = {
      kind: this.kind,
      name,
      limits,
      maxQueued,
      onDiscard,
      failFast: true,
      overflowAdvice: ADVICE,
    };
  }

  go(work: Work): void {
    this.#noticeIdleAbort();
    const input = this.#failure ? undefined : (this.#stage ??= this.#open()).input;
    if (!input || input.closed) return this.#scope.discard(this.options.onDiscard, work, this.#discardReason);
    this.#unfinished++;
    input.next(new Member(work));
  }

  async wait(): Promise<void> {
    this.#noticeIdleAbort();
    if (this.#stage) {
      const endWait = traceWait('wait', this);
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
      endWait?.();
    }
    if (this.#failure) throw this.#failure.error;
  }

  #noticeIdleAbort(): void {
    const { signal } = this.options;
    if (this.#stage || this.#failure || !signal?.aborted) return;
    this.#failure = { error: signal.reason };
    this.#discardReason = 'aborted';
  }

  #open(): { input: Subscriber<Member>; output: Inlet<unknown> } {
    const { signal } = this.options;
    const plan = this.#plan;
    const next = (): void => void (--this.#unfinished || this.#scope.whenIdle(closeIfDone));
    const closeIfDone = (): void => void (this.#unfinished || this.#close());
    const error = (thrown: unknown): void => {
      this.#failure = { error: thrown };
      this.#scope.whenIdle(() => this.#close());
    };
    const output = new Inlet<unknown>({ next, error, complete: noop }, ALWAYS_OPEN, this.#scope);
    const stage = new TaskStage<Member>(
      output,
      plan,
      (member, context) => member.run(context.signal),
      (host) => assemble(host, plan, { admission: (_, jobs) => new GroupAdmission(host, plan, jobs, false) }),
    );
    let input!: Subscriber<Member>;
    stage.connect(new Observable((subscriber) => void (input = subscriber)));
    output.add(
      onAbort(signal, () => {
        if (!input.closed) this.#discardReason = 'aborted';
        deliverAbort(signal?.reason, () => input.error(signal?.reason));
      }),
    );
    return { input, output };
  }

  #close(): void {
    this.#stage?.output.close();
    this.#stage = undefined;
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
