import type { Queue } from 'bullmq';
import { noop } from '../../core/abort.js';
import { now, startTimer } from '../../core/clock.js';
import { eventsConnection } from './connection.js';
import { openEvents } from './open.js';
import type { OutageTimer } from './outage-timer.js';
import { type Outcome, readOutcome } from './versions.js';

interface Watch {
  readonly onOutcome: (outcome: Outcome) => void;
  /** Until Redis has confirmed the job, its absence means nothing. */
  stored: boolean;
  missingSince?: number;
}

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
  readonly #closeEvents: () => void;
  readonly #watches = new Map<string, Watch>();
  #pause = SHORTEST_PAUSE;
  #cancelPause = noop;
  #closed = false;

  constructor(queue: Queue, outage: OutageTimer) {
    const { connection, prefix } = queue.opts;
    this.#queue = queue;
    this.#outage = outage;
    const { events, close } = openEvents(queue.name, {
      connection: eventsConnection(connection),
      prefix,
      skipVersionCheck: true,
    });
    this.#closeEvents = close;
    events
      .on('completed', ({ jobId, returnvalue }) => {
        this.#settle(jobId, { state: 'completed', result: returnvalue });
      })
      // An attempt that BullMQ will retry raises no such event.
      .on('failed', ({ jobId, failedReason }) =>
        this.#settle(jobId, { state: 'failed', reason: failedReason }),
      )
      .on('removed', ({ jobId }) => this.#settle(jobId, { state: 'removed' }))
      // Safe to ignore: the sweep finds what the reader misses, and the timer reports an outage.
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
    this.#closeEvents();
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
    const outcome = await this.#outage.call(() => readOutcome(this.#queue, id));
    if (!outcome) return;
    if (outcome.state === 'removed' && now() - (watch.missingSince ??= now()) < EVENT_DELAY) return;
    this.#settle(id, outcome);
  }
}
