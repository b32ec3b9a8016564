import { noop } from '../../core/abort.js';
import { now, startTimer } from '../../core/clock.js';
import { label } from '../../core/errors.js';
import { describeError, isPassing } from '../redis-shared/errors.js';
import { allowedOutage, CLEANUP_WAIT, describeOutage, outageTick } from '../redis-shared/outage.js';
import { describeAddress } from '../redis-shared/server.js';
import type { Ledger } from './ledger.js';
import type { Settings } from './options.js';
import { type Answer, exchange, type Report } from './script.js';

/** The longest that a waiter goes without asking. It keeps its place, and finds what no message has told it. */
const POLL = 500;
const RENEWALS_IN_A_LEASE = 10;
const NOTHING: Report = { ask: [], keep: [], start: [], drop: [], resume: false, pause: 0 };

/** What a courier needs of its gate. */
export interface Sender {
  /** Whether something waits here for a pause to end, which another process may do at any time. */
  readonly awaitsResume: boolean;
  answered(answer: Answer): void;
  /** Redis has not answered for a while. */
  silent(): void;
}

/**
 * Carries a ledger's news to Redis and the answers back. Only one exchange is ever under way, so
 * answers come in order, and whatever happens meanwhile goes in the next.
 */
export class Courier {
  #sending = false;
  /** Something has happened that calls for another exchange at once. */
  #again = false;
  #connected = false;
  /** Set from a failed command until the next answer. */
  #lastError: unknown;
  /** For how many milliseconds Redis has not answered, and how many of them have already failed waiters. */
  #silence = 0;
  #silenceReported = 0;
  #renewedAt = -Infinity;
  #cancelTimer: (() => void) | undefined;
  /** Those who wait until Redis has the news that they brought. */
  #flushed: (() => void)[] = [];
  #flushing: (() => void)[] = [];

  constructor(
    readonly settings: Settings,
    readonly ledger: Ledger,
    readonly sender: Sender,
  ) {}

  /** Sends a report after the present microtasks, so that a start and the next request share it. */
  readonly soon = (): void => {
    if (this.#again) return;
    this.#again = true;
    setImmediate(() => this.#again && this.#now());
  };

  /**
   * Sends news that is in the ledger before this call returns, because the client may be closed next.
   * If an exchange is under way, a copy of the news goes ahead of the next report.
   */
  tell(news: Partial<Report>): void {
    if (this.#sending && !this.#silence) exchange(this.settings, { ...NOTHING, ...news }).catch(noop);
    this.#now();
  }

  /** Makes sure that Redis is asked again before long. */
  keepInTouch(): void {
    if (!this.#cancelTimer) this.soon();
  }

  /** Like `tell`, and resolves once Redis has the news, or has been away too long. A lease then does the rest. */
  flush(news: Partial<Report>): Promise<void> {
    const flushed = new Promise<void>((resolve) => this.#flushed.push(resolve));
    this.tell(news);
    if (this.#silence >= CLEANUP_WAIT) this.#stopFlushing();
    return flushed;
  }

  /** Sends a report at once, or else after the one that is on its way. While Redis is away, ticks do the sending. */
  #now(): void {
    this.#again = true;
    if (!this.#sending && !(this.#lastError && this.#cancelTimer)) this.#send();
  }

  #send(): void {
    const { ledger, settings } = this;
    const sentAt = now();
    const renews = sentAt - this.#renewedAt >= settings.lease / RENEWALS_IN_A_LEASE / 2;
    const [report, delivered] = ledger.report(renews);
    this.#flushing.push(...this.#flushed.splice(0));
    this.#sending = true;
    this.#again = false;
    this.#awaitTick();
    exchange(settings, report).then(
      (answer) => {
        this.#connected = true;
        this.#lastError = undefined;
        this.#silence = this.#silenceReported = 0;
        if (renews) this.#renewedAt = sentAt;
        delivered();
        // Grants that were this long on their way may have lapsed. Asking again renews them.
        const isLate = now() - sentAt > settings.lease / 2;
        this.sender.answered(isLate ? { ...answer, granted: [] } : answer);
        for (const resolve of this.#flushing.splice(0)) resolve();
        this.#sending = false;
        if (this.#again || isLate || ledger.hasNews || ledger.hasUnasked(report)) this.#send();
        else this.#rest(answer);
      },
      (error) => {
        this.#sending = false;
        this.#lastError = error;
        if (settings.client.status === 'end') this.#giveUp('is out of reach: the client was closed.');
        else if (!isPassing(error)) this.#giveUp(`refused a command: ${describeError(error)}.`);
      },
    );
  }

  /** Sets the timer for the next exchange, if one will be needed. */
  #rest({ wait, pausedFor }: Answer): void {
    const { waiters, held } = this.ledger;
    const renewal = this.settings.lease / RENEWALS_IN_A_LEASE;
    let ms = held.size ? renewal : Infinity;
    if (waiters.size || this.sender.awaitsResume) ms = Math.min(ms, POLL, renewal);
    if (waiters.size) ms = Math.min(ms, pausedFor || wait || Infinity);
    this.#setTimer(ms, () => this.#now());
  }

  #awaitTick(): void {
    const tick = outageTick(this.settings.maxOutage);
    this.#setTimer(tick, () => this.#onTick(tick));
  }

  /** Runs for as long as Redis has not answered. */
  #onTick(tick: number): void {
    const { ledger, settings } = this;
    const allowed = allowedOutage(settings.maxOutage, this.#connected);
    this.#silence += tick;
    if (settings.client.status === 'end') return this.#giveUp('is out of reach: the client was closed.');
    if (!ledger.waiters.size && !this.sender.awaitsResume) this.#silenceReported = this.#silence;
    if (this.#silence - this.#silenceReported >= allowed)
      this.#giveUp(describeOutage('not answered', allowed, this.#lastError));
    if (this.#silence >= CLEANUP_WAIT) this.#stopFlushing();
    this.sender.silent();
    // Older news has been overtaken by the lease. It goes with the next report, if there is one.
    const isWanted = ledger.waiters.size || ledger.held.size || ledger.switching || this.sender.awaitsResume;
    if (this.#sending) this.#awaitTick();
    else if (isWanted || this.#silence < settings.lease) this.#send();
    else this.#stopFlushing();
  }

  #giveUp(what: string): void {
    const { settings } = this;
    this.#silenceReported = this.#silence;
    this.ledger.failWaiters(
      new Error(`${label(settings)}: ${describeAddress(settings.client.options)} ${what}`),
    );
    this.#stopFlushing();
    this.sender.silent();
    if (settings.client.status === 'end') this.#setTimer(Infinity, noop);
  }

  #stopFlushing(): void {
    for (const resolve of [...this.#flushing.splice(0), ...this.#flushed.splice(0)]) resolve();
  }

  #setTimer(ms: number, callback: () => void): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    if (ms === Infinity) return;
    this.#cancelTimer = startTimer(ms, () => {
      this.#cancelTimer = undefined;
      callback();
    });
  }
}
