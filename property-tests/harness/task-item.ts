import type { DiscardReason } from 'rx-sluice';
import type { Feed } from './feed.js';
import type { Failure } from './values.js';

/** One call of a task. */
export interface Run {
  readonly feed: Feed;
  /** Its place among all the calls in its stage. */
  readonly serial: number;
  /** Its signal tells whether the stage cut the task short or saw it end. */
  readonly context: { readonly signal: AbortSignal };
  /** The results that the stage has certainly received: those given by the last quiet moment. */
  received: number;
  /** It had ended, unaborted, by some quiet moment. */
  safe: boolean;
}

/** One value that a task stage has taken, and all that became of it. */
export class Item {
  readonly runs: Run[] = [];
  /** Results that have left the stage. */
  delivered = 0;
  /** The error that no retry will follow. */
  failure: Failure | undefined;
  /** Set if a callback failed the value: how many results it had by then. */
  resultsBeforeThrow: number | undefined;
  /** Whether its failure has left the stage, under `settle`. */
  failureDelivered = false;
  discarded: DiscardReason | undefined;
  /** When its retry is due, from the failure until that retry starts. */
  restsUntil: number | undefined;
  /** Its task is an Observable that was left before it ended. */
  unsubscribed = false;
  /** Its value is an Observable, and is on its way into the stage. It need wait only for the limits. */
  arrivingHot = false;
  /** The parent of a child, which is in the frontier until it starts. */
  foundBy: Item | undefined;

  constructor(
    readonly value: unknown,
    readonly place: number,
    readonly key: number,
    readonly settle: boolean,
  ) {}

  get run(): Run | undefined {
    return this.runs.at(-1);
  }

  /** Whether no more results will come. */
  get over() {
    const feed = this.run?.feed;
    return !!this.failure || (feed?.state === 'ended' && !feed.plan.failure);
  }

  /** How many things it has given that have not left the stage. */
  get owed() {
    const given = this.resultsBeforeThrow ?? this.run?.feed.given.length ?? 0;
    return given - this.delivered + Number(this.settle && !!this.failure && !this.failureDelivered);
  }

  get held() {
    return !this.discarded && !(this.over && !this.owed);
  }

  get running() {
    return this.held && !this.over && !!this.run && this.restsUntil === undefined;
  }

  /** Whether the stage stopped its task, as opposed to a callback failing it. */
  get aborted() {
    return this.resultsBeforeThrow === undefined && (this.unsubscribed || !!this.run?.context.signal.aborted);
  }

  /** A streaming task that has not ended is not whole, even if it would have given no more. */
  get whole() {
    return this.over && !this.owed && !this.aborted && (this.settle || !this.failure);
  }
}
