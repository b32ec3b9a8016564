import { EMPTY } from 'rxjs';
import { drain, type Limit, RateLimit, type TaskContext, withPermit } from 'rx-sluice';
import { isTemporary, type Order, type Reply } from './download.js';
import { MAX_ATTEMPTS, TryAgain } from './retry.js';
import { Throttle, type ThrottleOptions } from './throttle.js';

const FIRST_RETRY_DELAY = 250;

export type Fetcher = (order: Order, task: TaskContext) => Promise<Reply>;

export interface HostOptions extends ThrottleOptions {
  /** `download`, or a task that has a worker call it. */
  readonly fetcher: Fetcher;
}

/**
 * Makes every request to one origin, and decides what a temporary failure means. A bad page and a host
 * that is down answer alike, so it tells them apart by asking for a page that is known to be good.
 */
export class Host {
  readonly throttle: Throttle;
  /** `--rate` and the crawl delay. */
  readonly pace: RateLimit[] = [];
  /** Of the URLs that are to be tried again. */
  readonly #failures = new Map<string, { count: number; banned: boolean }>();
  #failuresInARow = 0;
  #goodUrl: string;
  /** A host that has never sent a status is more likely misspelt than down, and is not waited for. */
  #exists = false;
  #check: Promise<boolean> | undefined;

  constructor(
    readonly origin: string,
    readonly options: HostOptions,
  ) {
    this.throttle = new Throttle(origin, options);
    if (options.rate) this.pace.push(new RateLimit(1, 1000 / options.rate, { name: `rate of ${origin}` }));
    this.#goodUrl = `${origin}/robots.txt`;
  }

  get limits(): Limit[] {
    return [this.throttle.limit, ...this.pace];
  }

  /** Gives the reply that stands, or throws `TryAgain`. */
  async request(order: Order, task: TaskContext): Promise<Reply> {
    const { url } = order;
    const { throttle } = this;
    const { count, banned } = this.#failures.get(url) ?? { count: 0, banned: false };
    // Nothing may be asked during a ban, so here the check comes before the last attempt, not after it.
    if (banned && count === MAX_ATTEMPTS - 1 && !throttle.givenUp) {
      await this.#requireUp(url, task);
      await this.waitForPace(task);
    }
    if (throttle.givenUp) return { error: throttle.givenUp, transient: true, unsent: true };

    const reply = await this.#send(order, task);
    const { status, transient, retryAfter } = reply;
    // A 429 counts against a page only if it is the first reply after a pause. Any other may be a quota's.
    const isExcused = !throttle.takeFirstAfterPause() && status === 429 && retryAfter !== 0;
    this.#learn(url, reply);
    if (isTemporary(reply) && !this.options.until?.aborted) {
      const isLast = !isExcused && (!transient || count === MAX_ATTEMPTS - 1);
      const isUnexplained = retryAfter === undefined;
      if (isUnexplained && status === 429 && !isLast) throttle.backOff();
      else if (isUnexplained && this.#exists && (isLast || this.#failuresInARow >= MAX_ATTEMPTS))
        await this.#requireUp(url, task);
      if (!isLast) {
        if (!isExcused) this.#failures.set(url, { count: count + 1, banned: !!retryAfter });
        throw new TryAgain(isUnexplained && status !== 429 ? FIRST_RETRY_DELAY * 2 ** count : 0);
      }
    }
    this.#failures.delete(url);
    return reply;
  }

  /** A stage paces the first request of a task. Every other request waits its turn here. */
  async waitForPace({ signal }: TaskContext): Promise<void> {
    if (this.pace.length) await drain(EMPTY.pipe(withPermit(this.pace)), undefined, { signal });
  }

  /** A task that was running when a pause began goes back to its stage, to wait there without a slot. */
  #send(order: Order, task: TaskContext): Promise<Reply> {
    if (this.throttle.givenUp || this.throttle.limit.paused) throw new TryAgain();
    return this.options.fetcher(order, task);
  }

  #learn(url: string, reply: Reply): void {
    this.#exists ||= reply.status !== undefined;
    this.#failuresInARow = isTemporary(reply) ? this.#failuresInARow + 1 : 0;
    if (!isTemporary(reply)) this.throttle.answered();
    if (reply.retryAfter) this.throttle.ban(reply.retryAfter);
    // Only a page will do, since files are often served while the application behind them is down.
    if (!isTemporary(reply) && reply.links && !reply.sitemaps) this.#goodUrl = url;
  }

  /** Throws `TryAgain` unless the host is up. If it is down, that was no fault of `url`. */
  async #requireUp(url: string, task: TaskContext): Promise<void> {
    if (url !== this.#goodUrl) {
      this.#check ??= this.#askForGoodUrl(task).finally(() => (this.#check = undefined));
      if (await this.#check) return;
    }
    this.throttle.backOff();
    this.#failures.delete(url);
    throw new TryAgain();
  }

  async #askForGoodUrl(task: TaskContext): Promise<boolean> {
    if (!this.throttle.limit.paused) await this.waitForPace(task);
    const url = this.#goodUrl;
    const reply = await this.#send({ url, wants: 'text', timeout: this.options.timeout, maxBytes: 0 }, task);
    this.#learn(url, reply);
    return !isTemporary(reply);
  }
}
