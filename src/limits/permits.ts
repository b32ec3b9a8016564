// The contract between limits and those who take permits one after another: stages and `withPermit`.
import type { Outcome } from '../core/probe.js';
import type { Gate, Holder } from './gate.js';
import type { Stall } from './stall.js';

/** What a value costs at each of some gates, in their order. Without them it costs 1 at each. */
export type Weights = readonly number[] | undefined;

/** Why there will be no permit. */
export interface Refusal {
  readonly error: unknown;
  /** Whether asking again would be of no use. */
  readonly final: boolean;
}

/** A permit of one or more gates, as its holder sees it. */
export interface Grant extends Pick<Holder, 'weightAt'> {
  readonly gates: readonly Gate[];
  /** If it is set, the grant holds nothing, and the work must fail with this error instead of beginning. */
  readonly refusal: Refusal | undefined;
  release(outcome: Outcome, error?: unknown): void;
}

/** A permit that is set aside, and counts as used only from `start` on. */
export interface Reservation extends Grant {
  start(): void;
}

export interface Asker {
  /** Whether a task stage asks. The reports on hangs list those apart from other waiters. */
  readonly byStage: boolean;
  /** Whether it wants one and the same permit however long it waits. Otherwise it may choose again. */
  readonly patient?: boolean;
  /** It is to call `reserve` again. Called in the async context where the wait began. */
  onTurn(): void;
  /**
   * Called a microtask before `onTurn`, from inside the call that has made room, so it may only take
   * note. If it returns `true` the wait is over already, and `reserve` may come before `onTurn` or in its place.
   */
  readonly onReserved?: (() => boolean) | undefined;
  /** Something is being given back to a limit outside this library. The promise may reject. */
  onCleanup(cleanup: Promise<unknown>): void;
}

export interface Permits {
  readonly gates: readonly Gate[];
  /** Whether it is waiting for its turn, so that asking again is of no use. */
  readonly waiting: boolean;
  /** The gate that it waits at. */
  readonly blocker: Gate | undefined;
  /** Whether it has only just asked a limit outside, so that its permit is likely to come at once. */
  readonly expectant: boolean;
  /**
   * Whether a permit or a refusal can be had now. If so, `start` or `takeReservation` must follow
   * before any users' code runs. If not, it has joined a queue.
   * `turnOf` has a permit that is not going to be used, and passes on its place in the queues.
   */
  reserve(weights?: Weights, turnOf?: Permits): boolean;
  /** Turns the reservation into a permit in use. */
  start(): Grant;
  /** In place of `start`, for work that begins a little later. */
  takeReservation(): Reservation;
  /** A value that may cost less is next now. A wait at a local gate need not be for more than that. */
  lighten(weightAt: (gate: Gate) => number): void;
  /** Records that its stage waits for these gates while streaming tasks hold `permits`. */
  stall(permits: readonly Grant[], onCircle: () => void): Stall;
  /** Leaves the queue, or gives up the reservation. */
  cancel(): void;
}
