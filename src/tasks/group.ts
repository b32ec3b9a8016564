import { deliverAbort, isAbort, LazySignal, onAbort } from '../core/abort.js';
import { type Named, overflowError } from '../core/errors.js';
import { Entry, List } from '../core/list.js';
import { type DiscardReason, MAX_QUEUED, type QueueOptions } from '../core/options.js';
import type { Outcome } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { Scope } from '../core/scope.js';
import { traceWait } from '../core/waits.js';
import { type Claim, resumeHere } from '../limits/claim.js';
import type { LimitSet } from '../limits/limit-set.js';

type Work = (signal: AbortSignal) => unknown;

/** One call of `go`. */
class Member extends LazySignal {
  readonly entry: Entry<Member> = new Entry(this);
  /** Starts the task a microtask from now, in the async context of its `go`. */
  readonly wake: () => void;
  claim: Claim | undefined;

  constructor(
    readonly task: Work,
    start: (member: Member) => void,
  ) {
    super();
    this.wake = resumeHere(() => start(this));
  }
}

const ADVICE =
  'Tasks are added faster than they end: use fromPull with mergeBounded, which pauses its source.';

/** The inside of a `TaskGroup`. A task waits in the backlog for a slot, then for its permits, then runs. */
export class Group implements Named {
  readonly kind = 'TaskGroup';
  readonly name: string | undefined;
  readonly backlog = new Ring<Member>();
  /** They have a slot, and wait for their permits or for the microtask that starts them. */
  readonly admitted = new List<Member>();
  readonly running = new List<Member>();
  /** How many are admitted or running. */
  slotsTaken = 0;
  #awaitingPermits = 0;
  #failure: { readonly error: unknown; readonly reason: DiscardReason } | undefined;
  readonly #waiters: (() => void)[] = [];
  /** Set while there are tasks, so that an idle group leaves no listener. */
  #leaveSignal: (() => void) | undefined;

  constructor(
    readonly limits: LimitSet,
    readonly options: QueueOptions<Work> & { readonly signal?: AbortSignal | undefined },
  ) {
    this.name = options.name;
  }

  go(task: Work): void {
    this.#listen();
    const { maxQueued = MAX_QUEUED } = this.options;
    if (this.#failure) this.#discard([task], this.#failure.reason);
    else {
      this.backlog.push(new Member(task, this.#start));
      this.#admit();
      if (this.backlog.length + this.#awaitingPermits > maxQueued) {
        this.#fail(overflowError(this, maxQueued, 'maxQueued', ADVICE), 'failed', true);
      }
    }
    this.#review();
  }

  async wait(): Promise<void> {
    this.#listen();
    this.#review();
    if (this.slotsTaken) {
      const endWait = traceWait('wait', this);
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
      endWait?.();
    }
    if (this.#failure) throw this.#failure.error;
  }

  #listen(): void {
    const { signal } = this.options;
    this.#leaveSignal ??= onAbort(signal, () => {
      deliverAbort(signal?.reason, () => this.#fail(signal?.reason, 'aborted'));
      this.#review();
    });
  }

  #admit(): void {
    const { count, gates } = this.limits;
    while (this.backlog.length && this.slotsTaken < count) {
      const member = this.backlog.shift();
      const granted = (): void => {
        this.#awaitingPermits--;
        member.wake();
      };
      this.slotsTaken++;
      this.#awaitingPermits++;
      this.admitted.push(member.entry);
      member.claim = gates[0]?.claim(gates, { granted, owner: this });
      if (member.claim?.state !== 'waiting') granted();
    }
  }

  readonly #start = (member: Member): void => {
    if (this.#failure) return;
    member.entry.leave();
    this.running.push(member.entry);
    member.claim?.start();
    const { task, signal } = member;
    new Promise((resolve) => resolve(task(signal))).then(
      () => this.#settle(member, 'done'),
      (error: unknown) => this.#settle(member, 'failed', error),
    );
  };

  #settle(member: Member, outcome: Outcome, error?: unknown): void {
    member.entry.leave();
    member.claim?.release(member.signal.aborted ? 'aborted' : outcome, error);
    if (outcome === 'failed') this.#fail(error, isAbort(error) ? 'aborted' : 'failed');
    this.slotsTaken--;
    this.#admit();
    this.#review();
  }

  /** The books are settled before any abort listener or `onDiscard` runs, since those may call `go`. */
  #fail(error: unknown, reason: DiscardReason, overflowed = false): void {
    if (this.#failure) return;
    this.#failure = { error, reason };
    const admitted = this.admitted.toArray();
    const unstarted = [...admitted, ...this.backlog.takeAll()].map(({ task }) => task);
    this.slotsTaken -= admitted.length;
    for (const { entry, claim } of admitted) {
      entry.leave();
      claim?.release();
    }
    for (const member of this.running.toArray()) LazySignal.abort(member);
    if (overflowed) this.#discard(unstarted.splice(-1), 'overflow');
    this.#discard(unstarted, reason);
  }

  #discard(tasks: readonly Work[], reason: DiscardReason): void {
    // The group has already failed and its first error stands, so one from `onDiscard` is unhandled.
    const scope = new Scope();
    for (const task of tasks) scope.discard(this.options.onDiscard, task, reason);
  }

  #review(): void {
    if (this.slotsTaken) return;
    this.#leaveSignal?.();
    this.#leaveSignal = undefined;
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
