import { randomUUID } from 'node:crypto';
import type { Queue } from 'bullmq';
import { Observable } from 'rxjs';
import { noop } from '../../core/abort.js';
import { checkCount, checkOptional } from '../../core/check.js';
import { startTimer } from '../../core/clock.js';
import { label, overflowError } from '../../core/errors.js';
import { ExaminingStage } from '../../core/examining-stage.js';
import type { DiscardReason } from '../../core/options.js';
import type { Downstream } from '../../core/part.js';
import type { Description } from '../../core/probe.js';
import { Ring } from '../../core/ring.js';
import { runSink } from '../../sinks/drain.js';
import { checkSink, Sink, type SinkOptions } from '../../sinks/sink.js';
import type { StallTimer } from '../../sinks/stall-timer.js';
import { toJobId } from './job-id.js';
import { checkJson } from './json.js';
import { OutageTimer } from './outage-timer.js';
import { type AddOptions, checkAddOptions, checkQueue } from './options.js';
import { checkBullMQ } from './versions.js';

/**
 * The options of {@link toQueue}.
 *
 * @public
 */
export interface ToQueueOptions<T> extends SinkOptions<T>, AddOptions {
  /**
   * The source is paused while the queue has this many jobs in the states `waiting`, `prioritized`,
   * `delayed` and `waiting-children`.
   */
  readonly maxWaiting: number;
  /**
   * A value's id. BullMQ ignores a value whose id belongs to a job that it still stores. What
   * BullMQ forbids in an id, such as a colon or an integer, is percent-encoded.
   */
  readonly jobId?: ((value: T) => string | number) | undefined;
}

interface Outgoing<T> {
  readonly value: T;
  readonly jobId: string;
}

const BULK = 500;
const SHORTEST_PAUSE = 4;
const LONGEST_PAUSE = 250;

/** Counts the waiting jobs, adds as many as there is room for, and counts again. */
class QueueWriter<T> extends ExaminingStage<T, never> {
  readonly #queue: Queue;
  readonly #options: ToQueueOptions<T>;
  readonly #stall: StallTimer;
  readonly #unsent = new Ring<Outgoing<T>>();
  #outage: OutageTimer | undefined;
  /** The free places in the queue at the last count, less what has been sent since. */
  #room = 0;
  /** Whether a count, a write or a pause is under way. */
  #busy = false;
  /** The write under way. It never rejects, and accounts for its own values. */
  #writing: Promise<void> | undefined;
  #pause = SHORTEST_PAUSE;
  #cancelPause = noop;

  constructor(subscriber: Downstream<never>, queue: Queue, options: ToQueueOptions<T>, stall: StallTimer) {
    super('toQueue', subscriber, options);
    this.#queue = queue;
    this.#options = options;
    this.#stall = stall;
  }

  get queued(): number {
    return this.#unsent.length;
  }

  protected accept(value: T): void {
    let jobId: string;
    try {
      jobId = this.examine(this.#checkAndName, value);
    } catch (error) {
      return this.failOn(value, error);
    }
    if (this.refusing) return this.discard([value], this.refusing);
    this.#unsent.push({ value, jobId });
    if (this.pumpArrival() && this.queued > this.maxQueued) {
      this.refuse(this.#unsent.pop().value, overflowError(this, this.maxQueued));
    }
  }

  protected override describe(): Description {
    return { role: 'consumer' };
  }

  protected step(): void {
    if (this.#busy) return;
    if (this.#unsent.length) this.#round().catch((error) => this.fail(error));
    else if (this.ending) this.end(this.ending);
  }

  /** One value is read even with no room, or a source that fills the queue exactly would not end. */
  protected wantsInput(): boolean {
    return this.#unsent.length < Math.max(1, Math.min(this.#room, BULK));
  }

  protected override release(reason: DiscardReason): void {
    const outage = this.#outage;
    const unsent = this.#unsent.takeAll();
    this.#cancelPause();
    super.release(reason);
    if (this.#writing) {
      outage?.beginCleanup();
      this.scope.track(this.#writing.then(() => outage?.close()));
    } else outage?.close();
    this.#discard(unsent, reason);
  }

  /** With an id, a write can be sent again after an outage without adding its jobs twice. */
  readonly #checkAndName = (value: T): string => {
    const { jobId } = this.#options;
    checkJson(label(this), 'a value', value);
    return jobId ? toJobId(label(this), this.#queue, jobId(value)) : randomUUID();
  };

  async #round(): Promise<void> {
    const { maxWaiting, maxOutage } = this.#options;
    this.#busy = true;
    this.#outage ??= new OutageTimer(label(this), this.#queue, maxOutage, (error) => this.fail(error));
    const outage = this.#outage;
    this.#room = maxWaiting - (await outage.call(() => this.#queue.count()));
    // The source may fill the room before the write is made up.
    this.pump();
    if (this.closed) return;
    this.#stall.set(this.#room <= 0);
    if (this.#room > 0) {
      this.#pause = SHORTEST_PAUSE;
      await (this.#writing = this.#write(outage));
      this.#writing = undefined;
    } else {
      // No event tells of every way in which a job can leave the queue.
      await new Promise<void>((resolve) => (this.#cancelPause = startTimer(this.#pause, resolve)));
      this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE);
    }
    this.#busy = false;
    this.pump();
  }

  async #write(outage: OutageTimer): Promise<void> {
    const { jobName: name = this.#queue.name, jobOptions } = this.#options;
    const length = Math.min(this.#unsent.length, this.#room, BULK);
    const batch = Array.from({ length }, () => this.#unsent.shift());
    const jobs = batch.map(({ value, jobId }) => ({ name, data: value, opts: { ...jobOptions, jobId } }));
    this.#room -= length;
    try {
      await outage.call(() => this.#queue.addBulk(jobs));
      for (let i = 0; i < length; i++) this.probe?.delivered();
    } catch (error) {
      this.#discard(batch, this.refusing ?? 'failed');
      this.fail(error);
    }
  }

  #discard(outgoing: Outgoing<T>[], reason: DiscardReason): void {
    this.discard(
      outgoing.map(({ value }) => value),
      reason,
    );
  }
}

/**
 * Adds every value of a pipeline to a BullMQ queue, and pauses the source while the queue is full.
 *
 * @remarks
 * Each value is the data of one job, as it stands. The promise resolves when Redis has them all,
 * not when they have run. The queue is left open.
 *
 * - Order: kept.
 * - Holds: from a paced source, one value more than the queue last had room for, and never more
 *   than 1,000.
 * - On error: adds the values before it, then rejects. A value that JSON cannot carry is an error.
 *   If Redis refuses a command or is silent for `maxOutage`, it rejects at once.
 * - On cancel: a write under way is awaited. Every value that Redis has not confirmed goes to
 *   `onDiscard`.
 *
 * BullMQ forbids ids that hold a colon or are integers, and mistakes ids such as `meta` for its own
 * keys. These are percent-encoded, as is `%` itself: `a:b` is stored as `a%3Ab` and `42` as `%342`.
 * `decodeURIComponent(job.id)` gives the id back.
 *
 * @example
 * ```ts
 * import { Queue } from 'bullmq';
 * import { fromPull } from 'rx-sluice';
 * import { toQueue } from 'rx-sluice/bullmq';
 *
 * const queue = new Queue<string>('pages', { connection: { url: process.env.REDIS_URL } });
 * await toQueue(fromPull(['/a', '/b', '/a']), queue, { maxWaiting: 1000, jobId: (path) => path });
 * console.log(await queue.count()); // 2
 * await queue.close();
 * ```
 *
 * @public
 */
export function toQueue<T>(
  source: Observable<T>,
  queue: Queue<NoInfer<T>, unknown>,
  options: ToQueueOptions<NoInfer<T>>,
): Promise<void> {
  const where = 'toQueue';
  checkBullMQ(where);
  checkSink(where, source, options, 'jobId', 'maxWaiting', 'jobName', 'jobOptions', 'maxOutage');
  checkQueue(where, queue);
  checkCount(where, 'maxWaiting', options.maxWaiting, 1, true);
  checkOptional(where, 'jobId', options.jobId, 'function');
  checkAddOptions(where, options);
  const sink = new Sink<T>(where, options, noop);
  const written = new Observable<never>((subscriber) =>
    new QueueWriter(subscriber, queue, options, sink.stall).connect(source),
  );
  return runSink(sink, written, false);
}
