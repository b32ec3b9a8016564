import { AdaptiveLimit, type Limit, Semaphore } from 'rx-sluice';
import { DEFAULT_PATIENCE, type Settings } from './flags.js';

const FIRST_PAUSE = 1000;
const MAX_PAUSE = 30_000;
/** Each pause halves the requests at once, and this many answers bring one back. */
const ANSWERS_PER_SLOT = 32;
/** A shorter ban is over before anyone wonders. */
const LONG_BAN = 5000;

export interface ThrottleOptions extends Settings {
  /** A signal to finish on. Nothing is retried after it. */
  readonly until?: AbortSignal;
  /** Tells the user why the crawl waits, or what it has had to leave out. */
  readonly onNotice?: (message: string) => void;
}

const seconds = (ms: number): string => `${Math.ceil(ms / 1000).toLocaleString('en')} s`;

/** Pauses and narrows one host's limit, which every stage takes for its requests to that host. */
export class Throttle {
  readonly limit: Limit;
  /** Why the host gets no more requests in this run. */
  givenUp: string | undefined;
  #size: number;
  #answers = 0;
  #isRested = false;
  #outage: { since: number; pauses: number; pausedUntil: number } | undefined;
  /** The end of the last ban that the user was told of. */
  #shownBan = 0;

  constructor(
    readonly origin: string,
    readonly options: ThrottleOptions,
  ) {
    const { adaptive, perHost } = options;
    this.#size = perHost;
    // Without `isOverload` it finds out by trial whether failures come from the load or from bad pages.
    this.limit = adaptive
      ? new AdaptiveLimit({ max: perHost, name: origin })
      : new Semaphore(perHost, { name: origin });
  }

  /** True once after each pause has ended. */
  takeFirstAfterPause(): boolean {
    if (!this.#isRested || this.limit.paused) return false;
    this.#isRested = false;
    return true;
  }

  answered(): void {
    this.#outage = undefined;
    if (++this.#answers % ANSWERS_PER_SLOT === 0) this.#resize(this.#size + 1);
  }

  ban(ms: number): void {
    const now = performance.now();
    if (now + ms >= Math.max(now, this.#shownBan) + LONG_BAN) {
      this.#shownBan = now + ms;
      this.options.onNotice?.(`${this.origin} asks for a pause of ${seconds(ms)}. Waiting.`);
    }
    this.#pause(ms);
  }

  /** Pauses for twice as long each time, until the host answers or `--patience` runs out. */
  backOff(): void {
    const { patience = DEFAULT_PATIENCE, onNotice } = this.options;
    const now = performance.now();
    const outage = (this.#outage ??= { since: now, pauses: 0, pausedUntil: 0 });
    // The requests that were under way fail together, and that is one failure.
    if (this.givenUp || now < outage.pausedUntil) return;
    const left = patience - (now - outage.since);
    if (left <= 0) {
      this.givenUp = `the host was down for more than ${seconds(patience)}`;
      onNotice?.(`Giving up on ${this.origin}: ${this.givenUp}.`);
      return this.skipPause();
    }
    if (outage.pauses === 1) onNotice?.(`${this.origin} is down. Waiting for up to ${seconds(left)}.`);
    const ms = Math.ceil(Math.min(FIRST_PAUSE * 2 ** outage.pauses++, MAX_PAUSE, left));
    outage.pausedUntil = now + ms;
    this.#pause(ms);
  }

  /** A crawl that is finishing does not sit out a pause, and must not break it either. */
  skipPause(): void {
    if (!this.limit.paused) return;
    this.givenUp ??= 'the crawl was stopped while the host was paused';
    this.limit.resume();
  }

  #pause(ms: number): void {
    // The crawl may itself be the cause, and must not come back as fast.
    if (!this.limit.paused) this.#resize(Math.ceil(this.#size / 2));
    this.limit.pause(ms);
    this.#isRested = true;
    if (this.givenUp || this.options.until?.aborted) this.skipPause();
  }

  /** An `AdaptiveLimit` sees to its own size. */
  #resize(size: number): void {
    this.#size = Math.min(size, this.options.perHost);
    if (this.limit instanceof Semaphore) this.limit.resize(this.#size);
  }
}
