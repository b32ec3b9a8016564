import { EMPTY } from 'rxjs';
import {
  AdaptiveLimit,
  drain,
  type ExpandContext,
  type Limit,
  type Limits,
  RateLimit,
  type TaskContext,
  withPermit,
} from 'rx-sluice';
import type { Order, Reply } from './download.js';
import type { Settings } from './flags.js';
import { MAX_ATTEMPTS, TryAgain } from './retry.js';
import { type Robots, ROBOTS_BYTES, robotsFrom } from './robots.js';
import { originOf } from './urls.js';

/** As many as a browser follows. */
const MAX_REDIRECTS = 20;
const UNREAD: Robots = { refusal: () => 'robots.txt has not been read' };

export type Fetcher = (order: Order, task: TaskContext) => Promise<Reply>;

export interface SiteOptions extends Settings {
  /** `download`, or a task that has a worker call it. */
  readonly fetcher: Fetcher;
  /** A signal to finish on. Nothing is retried after it. */
  readonly until?: AbortSignal;
}

/** One line of output. It has either `status` or `error`. */
export interface Page {
  readonly url: string;
  readonly depth: number;
  readonly status?: number;
  readonly location?: string;
  readonly error?: string;
}

export interface Visit {
  /** The redirects that were followed, and the page where they ended. */
  readonly pages: Page[];
  /** Only those that may be crawled. */
  readonly links: string[];
}

/** The sites of one crawl, each made on first use. */
export class Sites {
  readonly #byOrigin = new Map<string, Site>();

  constructor(readonly options: SiteOptions) {}

  of(url: string): Site {
    const origin = originOf(url);
    let site = this.#byOrigin.get(origin);
    if (!site) this.#byOrigin.set(origin, (site = new Site(origin, this.options)));
    return site;
  }
}

/** What a crawl knows about one origin, and the tasks that make requests to it. */
class Site {
  #robots = UNREAD;
  readonly #atOnce: number | Limit;
  /** `--rate` and the crawl delay. */
  readonly #pace: RateLimit[] = [];
  /** The stage knows which URLs were linked to, but not which were reached by a redirect. */
  readonly #requested = new Set<string>();
  /** The redirects so far of each visit that has not ended, so that a retry goes on from there. */
  readonly #unfinished = new Map<string, Page[]>();

  constructor(
    readonly origin: string,
    readonly options: SiteOptions,
  ) {
    const { adaptive, perHost, rate } = options;
    const isOverload = (error: unknown): boolean => error instanceof TryAgain;
    this.#atOnce = adaptive ? new AdaptiveLimit({ max: perHost, isOverload, name: origin }) : perHost;
    if (rate) this.#pace.push(new RateLimit(1, 1000 / rate, { name: `rate of ${origin}` }));
  }

  get limits(): Limits {
    return [this.#atOnce, ...this.#pace];
  }

  hasVisited(url: string): boolean {
    return this.#requested.has(url) && !this.#unfinished.has(url);
  }

  /** Gives a start URL back once robots.txt has been read. */
  async prepare(url: string, task: TaskContext): Promise<string> {
    if (this.#robots !== UNREAD) return url;
    let reply: Reply = { location: `${this.origin}/robots.txt` };
    // RFC 9309 has these redirects followed even to another origin.
    for (let redirects = 0; reply.location && redirects <= MAX_REDIRECTS; redirects++) {
      await this.#waitForPace(task);
      reply = await this.#request(reply.location, 'text', task);
    }
    this.#robots = robotsFrom(this.origin, reply);
    const { crawlDelay } = this.#robots;
    if (crawlDelay) this.#pace.push(new RateLimit(1, crawlDelay, { name: `crawl delay of ${this.origin}` }));
    return url;
  }

  /** Redirects are followed here and not as children, because they must not add to the depth. */
  async visit(start: string, task: ExpandContext): Promise<Visit> {
    const { depth } = task;
    if (this.hasVisited(start)) return { pages: [], links: [] };
    const pages = this.#unfinished.get(start) ?? [];
    this.#unfinished.set(start, pages);
    this.#requested.add(start);
    for (;;) {
      const url = pages.at(-1)?.location ?? start;
      const refusal = pages.length > MAX_REDIRECTS ? 'too many redirects' : this.#robots.refusal(url);
      const reply: Reply = refusal ? { error: refusal } : await this.#request(url, 'links', task);
      const { status, location, error, links = [] } = reply;
      pages.push({ url, depth, status, location, error });
      if (!location || !this.#wants(location)) {
        this.#unfinished.delete(start);
        return { pages, links: links.filter((link) => this.#wants(link)) };
      }
      this.#requested.add(location);
      await this.#waitForPace(task);
    }
  }

  #wants(url: string): boolean {
    return url.startsWith(`${this.origin}/`) && !this.#requested.has(url) && !this.#robots.refusal(url);
  }

  async #request(url: string, wants: Order['wants'], task: TaskContext): Promise<Reply> {
    const { fetcher, timeout, maxBytes, until } = this.options;
    const order = { url, wants, timeout, maxBytes: wants === 'text' ? ROBOTS_BYTES : maxBytes };
    const reply = await fetcher(order, task);
    if (reply.transient && task.attempt < MAX_ATTEMPTS && !until?.aborted) throw new TryAgain(reply);
    return reply;
  }

  /** The stage paces the first request of a visit. Every other request waits its turn here. */
  async #waitForPace({ signal }: TaskContext): Promise<void> {
    if (this.#pace.length) await drain(EMPTY.pipe(withPermit(this.#pace)), undefined, { signal });
  }
}
