import { type Queue, QueueEvents } from 'bullmq';
import { noop } from '../../core/abort.js';
import { now, startTimer } from '../../core/clock.js';
import { eventsConnection } from './connection.js';
import type { OutageTimer } from './outage-timer.js';

export type Outcome =
  | { readonly state: 'completed'; readonly result: unknown }
  | { readonly state: 'failed'; readonly reason: string }
  | { readonly state: 'removed' };

interface Watch {
  readonly onOutcome: (outcome: Outcome) => void;
  /** Until Redis has confirmed the job, its absence means nothing. */
  stored: boolean;
  missingSince?: number;
}

/** The codes of BullMQ's `isFinished`. */
const COMPLETED = 1;
const FAILED = 2;
const MISSING = -1;

const SHORTEST_PAUSE = 4;
const LONGEST_PAUSE = 1000;
const SWEEP_WIDTH = 500;
/** A job's record can be evicted while the event with its result is still on its way. */
const EVENT_DELAY = 1000;

/**
 * Learns how jobs end. The queue's events tell at once, but one is missed if it comes before the
 * reader has connected, or if the stream is trimmed first. So the jobs' records are swept as well:
 * often at first, while the reader connects, and then once a second.
 */
export class Outcomes {
  readonly #queue: Queue;
  readonly #outage: OutageTimer;
  readonly #events: QueueEvents;
  readonly #watches = new Map<string, Watch>();
  #pause = SHORTEST_PAUSE;
  #cancelPause = noop;
  #closed = false;

  constructor(queue: Queue, outage: OutageTimer) {
    const { connection, prefix } = queue.opts;
    this.#queue = queue;
    this.#outage = outage;
    this.#events = new QueueEvents(queue.name, {
      connection: eventsConnection(connection),
      prefix,
      skipVersionCheck: true,
    })
      .on('completed', ({ jobId, returnvalue }) => {
        this.#settle(jobId, { state: 'completed', result: returnvalue });
      })
      // An attempt that BullMQ will retry raises no such event.
      .on('failed', ({ jobId, failedReason }) =>
        this.#settle(jobId, { state: 'failed', reason: failedReason }),
      )
      .on('removed', ({ jobId }) => this.#settle(jobId, { state: 'removed' }))
      // The sweep does without events, and the outage reports an outage.
      .on('error', noop);
    this.#awaitSweep();
  }

  /** Call before adding the job. `onOutcome` is called at most once. */
  watch(id: string, onOutcome: (outcome: Outcome) => void): void {
    this.#watches.set(id, { onOutcome, stored: false });
  }

  /** Redis has confirmed the job. */
  stored(id: string): void {
    const watch = this.#watches.get(id);
    if (watch) watch.stored = true;
  }

  forget(id: string): void {
    this.#watches.delete(id);
  }

  close(): void {
    this.#closed = true;
    this.#cancelPause();
    this.#watches.clear();
    // The reader's own `close` waits for a connection that may never come.
    this.#events.closing = this.#events.backend.close(true).catch(noop);
  }

  #settle(id: string, outcome: Outcome): void {
    const watch = this.#watches.get(id);
    this.#watches.delete(id);
    watch?.onOutcome(outcome);
  }

  #awaitSweep(): void {
    if (this.#closed) return;
    const again = (): void => this.#awaitSweep();
    this.#cancelPause = startTimer(this.#pause, () => void this.#sweep().then(again, again));
    this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE);
  }

  async #sweep(): Promise<void> {
    const ids = [...this.#watches.keys()];
    for (let start = 0; start < ids.length; start += SWEEP_WIDTH) {
      await Promise.all(ids.slice(start, start + SWEEP_WIDTH).map((id) => this.#look(id)));
    }
  }

  async #look(id: string): Promise<void> {
    const watch = this.#watches.get(id);
    if (!watch?.stored) return;
    const reply = await this.#outage.call(() => this.#queue.backend.isFinished(id, true));
    const [code, text] = reply as [number, string];
    if (code === COMPLETED) this.#settle(id, { state: 'completed', result: JSON.parse(text) });
    else if (code === FAILED) this.#settle(id, { state: 'failed', reason: text });
    else if (code === MISSING && now() - (watch.missingSince ??= now()) >= EVENT_DELAY) {
      this.#settle(id, { state: 'removed' });
    }
  }
}
