import type { Subscription } from 'rxjs';
import type { Demand } from './demand.js';
import type { Named } from './errors.js';
import type { DiscardReason } from './options.js';
import type { Yielder } from './yielder.js';

/** How a task, or any holder of a permit, ended. */
export type Outcome = 'done' | 'failed' | 'aborted';

/**
 * What a part says about itself. Parts with more to tell, such as a task stage or a branch, extend
 * it in their own folders.
 */
export interface Description {
  readonly role: 'source' | 'task' | 'buffer' | 'consumer';
  /** How many values it is meant to hold, if its user has said. */
  readonly capacity?: number;
  /** What its queue is for, where a monitor can advise on the size. */
  readonly queue?: 'buffer' | 'batches' | 'backlog';
  /** For a source: it yields only with values in hand. With none, it is waiting for its input. */
  readonly readsAhead?: boolean;
}

/** The end of a pipeline, as a monitor sees it. */
export interface WatchedSink extends Named {
  /** Set once it has told the pipeline to stop. */
  readonly outcome: object | undefined;
  /** What it waits for while its demand is closed, if it can say. */
  readonly waitsFor: 'callback' | 'channel' | 'stream' | undefined;
}

/** One subscription to a source or stage, as a monitor sees it. */
export interface Watched extends Named {
  readonly description: Description;
  readonly subscriber: Subscription;
  readonly scope: { readonly sink: WatchedSink | undefined; readonly yielder: Yielder };
  /** The demand that it obeys. It is the `demand` of the next stage down, or a task's or sink's. */
  readonly below: Demand;
  /** The demand that it shows upstream. A source has none. */
  readonly demand?: Demand;
  /** Values that it holds and has not begun to work on or to deliver. */
  readonly queued: number;
  /** Set once no more input will come. */
  readonly ending?: object | undefined;
  /** For a source: whether a read is pending. */
  readonly reading?: boolean;
  probe: Probe | undefined;
}

/** What a part tells its monitor. With no monitor there is no probe. */
export interface Probe {
  /** A source is about to call its input, which has returned by the source's next event. */
  reads(): void;
  taken(): void;
  /** Called just before the value goes down. */
  delivered(): void;
  discarded(reason: DiscardReason): void;
  /** A newer value has taken a waiting one's place. That one is discarded as `'overflow'`, full or not. */
  replaced(): void;
  /** Returns the time to keep with the task. */
  taskStarted(): number;
  /** `startedAt` is `NaN` for a task that began before the probe was set. */
  taskEnded(startedAt: number, outcome: Outcome, timedOut?: boolean): void;
  /** The part has done all that it can for now, and its state may have changed. */
  changed(): void;
  closed(): void;
}

export interface Watcher {
  /** Sets the part's `probe`. */
  watch(part: Watched): void;
  /** `withPermit` has begun to wait at a gate. The result is called once, when the wait is over. */
  watchWait?(subscriber: Subscription, gate: Named): () => void;
}
