import { startTimer, timerTime } from '../core/clock.js';
import type { Gate } from './gate.js';
import type { Refusal } from './permits.js';

/** For how many milliseconds an answer from outside counts as prompt, and a grant as fresh. */
export const FRESH_FOR = 50;

/** What a limit outside has granted. */
export interface OutsideGrant {
  /** Work begins under it. It is called from inside a stage, and so must run no users' code. */
  start?(): void;
  /** Called once, whether or not work began, and also from inside a stage. It may return a promise. */
  end(): unknown;
}

/** What a request needs of an `OutsideGate`. It is a rate if it has a `period`. */
export interface Grantor extends Gate {
  readonly identity: string;
  /** Tells apart the limits with one identity. */
  readonly serial: number;
  /** How many requests have gone unanswered for longer than {@link FRESH_FOR}. */
  slowRequests: number;
  request(weight: number, signal: AbortSignal, renewing: OutsideGrant | undefined): Promise<OutsideGrant>;
}

/** What a request tells its maker, always from an empty stack. */
export interface RequestOwner {
  /** It has been granted or refused, or has become slow. */
  changed(request: OutsideRequest): void;
}

/**
 * One request to a limit outside, and then its grant. The grantor is asked, and signalled, in a
 * microtask of its own, so that it cannot re-enter a stage or a gate.
 */
export class OutsideRequest {
  state: 'asking' | 'slow' | 'granted' | 'over' = 'asking';
  refusal: Refusal | undefined = undefined;
  readonly #controller = new AbortController();
  readonly #answer: Promise<void>;
  #grant: OutsideGrant | undefined;
  #grantedAt = NaN;
  readonly #cancelTimer: () => void;

  /** `stale` is a request whose grant is to be renewed. That is this one's to end from now on. */
  constructor(
    readonly gate: Grantor,
    readonly weight: number,
    public owner: RequestOwner,
    stale?: OutsideRequest,
  ) {
    this.#grant = stale && stale.#grant;
    gate.waiting++;
    this.#cancelTimer = startTimer(FRESH_FOR, () => this.#becomeSlow());
    this.#answer = Promise.resolve()
      .then(() =>
        this.state === 'over' ? undefined : gate.request(weight, this.#controller.signal, this.#grant),
      )
      .then(
        (grant) => ((this.#grant = grant), this.#answered(undefined)),
        (error) => this.#answered({ error, final: false }),
      );
  }

  get pending(): boolean {
    return this.state === 'asking' || this.state === 'slow';
  }

  /** Whether it is a rate's turn that has stayed unused for too long. */
  get stale(): boolean {
    return this.gate.period > 0 && timerTime() - this.#grantedAt > FRESH_FOR;
  }

  start(): void {
    this.#grant?.start?.();
  }

  /** Withdraws the request, and gives back its grant whenever that comes. Call it once. */
  async end(): Promise<void> {
    const { pending } = this;
    this.#enter('over');
    if (pending) {
      await Promise.resolve().then(() => this.#controller.abort());
      await this.#answer;
    }
    await this.#grant?.end();
  }

  #becomeSlow(): void {
    this.state = 'slow';
    this.gate.slowRequests++;
    // So that ordered stages look again for a circle of waits.
    this.gate.dispatch();
    this.owner.changed(this);
  }

  #answered(refusal: Refusal | undefined): void {
    if (this.state === 'over') return;
    this.#enter(refusal ? 'over' : 'granted');
    this.refusal = refusal;
    this.#grantedAt = timerTime();
    this.owner.changed(this);
  }

  #enter(state: 'granted' | 'over'): void {
    if (this.pending) this.gate.waiting--;
    if (this.state === 'slow') this.gate.slowRequests--;
    this.#cancelTimer();
    this.state = state;
  }
}
