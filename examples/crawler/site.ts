import { type ExpandContext, type PerKey, RateLimit, type TaskContext } from 'rx-sluice';
import type { Order, Reply } from './download.js';
import { Host, type HostOptions } from './host.js';
import { type Robots, ROBOTS_BYTES, robotsFrom } from './robots.js';
import { SITEMAP_BYTES } from './sitemap.js';
import { originOf } from './urls.js';

/** As many as a browser follows. */
const MAX_REDIRECTS = 20;
const UNREAD: Robots = { refusal: () => 'robots.txt has not been read', sitemaps: [] };

/** One line of output. It has either `status` or `error`. */
export interface Page {
  readonly url: string;
  readonly depth: number;
  readonly status?: number;
  readonly location?: string;
  readonly error?: string;
}

export interface Visit {
  readonly start: string;
  /** The redirects that were followed, and the page where they ended. */
  readonly pages: Page[];
  /** Only those that may be crawled. */
  readonly links: string[];
  /** The reply that ended it. */
  readonly last: Reply;
}

/**
 * For each URL that was requested, the URL whose visit did it. The stage knows which URLs were linked
 * to, but not which were reached by a redirect.
 */
export interface Requested {
  get(url: string): string | undefined;
  set(url: string, start: string): void;
}

/** The sites of one crawl, each made on first use. */
export class Sites {
  /** A page that fails rests alone. Whether its whole host is to pause is for `Host` to say. */
  readonly perKey: PerKey<string, string> = {
    key: originOf,
    limit: (origin) => this.of(origin).host.limits,
    pauseOnRetry: false,
  };
  /** A sitemap has failed for a temporary reason. */
  lacksSitemap = false;
  readonly #byOrigin = new Map<string, Site>();

  constructor(
    readonly options: HostOptions,
    readonly requested: Requested,
  ) {}

  get all(): Site[] {
    return [...this.#byOrigin.values()];
  }

  get hasGaps(): boolean {
    return this.lacksSitemap || this.all.some(({ host }) => host.throttle.givenUp);
  }

  of(url: string): Site {
    const origin = originOf(url);
    let site = this.#byOrigin.get(origin);
    if (!site) this.#byOrigin.set(origin, (site = new Site(new Host(origin, this.options), this.requested)));
    return site;
  }

  allow(url: string): boolean {
    return this.#byOrigin.get(originOf(url))?.allows(url) ?? false;
  }
}

/** What a crawl knows about one origin, and the tasks that make requests to it. */
class Site {
  #robots = UNREAD;
  /** The redirects so far of each visit that has not ended, so that a retry goes on from there. */
  readonly #unfinished = new Map<string, Page[]>();

  constructor(
    readonly host: Host,
    readonly requested: Requested,
  ) {}

  /** Those that robots.txt names, or else the usual one. */
  get sitemaps(): string[] {
    const { sitemaps } = this.#robots;
    return sitemaps.length ? sitemaps : [`${this.host.origin}/sitemap.xml`].filter((url) => this.allows(url));
  }

  allows(url: string): boolean {
    return url.startsWith(`${this.host.origin}/`) && !this.#robots.refusal(url);
  }

  hasVisited(url: string): boolean {
    return this.requested.get(url) !== undefined && !this.#unfinished.has(url);
  }

  /** Gives a start URL back once robots.txt has been read. */
  async prepare(url: string, task: TaskContext): Promise<string> {
    if (this.#robots !== UNREAD) return url;
    const { host } = this;
    let reply: Reply = { location: `${host.origin}/robots.txt` };
    // RFC 9309 has these redirects followed even to another origin.
    for (let redirects = 0; reply.location && redirects <= MAX_REDIRECTS; redirects++) {
      await host.waitForPace(task);
      reply = await this.request(reply.location, 'text', task);
    }
    this.#robots = robotsFrom(host.origin, reply);
    const { crawlDelay } = this.#robots;
    if (crawlDelay) host.pace.push(new RateLimit(1, crawlDelay, { name: `crawl delay of ${host.origin}` }));
    return url;
  }

  /** Redirects are followed here and not as children, because they must not add to the depth. */
  async visit(start: string, task: ExpandContext): Promise<Visit> {
    const { depth } = task;
    if (!this.#isFreeFor(start, start)) return { start, pages: [], links: [], last: {} };
    const pages = this.#unfinished.get(start) ?? [];
    this.#unfinished.set(start, pages);
    this.requested.set(start, start);
    for (;;) {
      const url = pages.at(-1)?.location ?? start;
      const last = this.#refusal(url, pages.length) ?? (await this.request(url, 'links', task));
      const { status, location, error, links = [] } = last;
      const isCircle = location === url || pages.some((page) => page.url === location);
      pages.push(
        isCircle
          ? { url, depth, location, error: 'redirects in a circle' }
          : { url, depth, status, location, error },
      );
      if (!location || isCircle || !this.#wants(location, start)) {
        this.#unfinished.delete(start);
        return { start, pages, links: links.filter((link) => this.#wants(link, link)), last };
      }
      this.requested.set(location, start);
      await this.host.waitForPace(task);
    }
  }

  request(url: string, wants: Order['wants'], task: TaskContext): Promise<Reply> {
    const { timeout, nofollow, maxBytes: pageBytes } = this.host.options;
    const maxBytes = { links: pageBytes, text: ROBOTS_BYTES, sitemap: SITEMAP_BYTES }[wants];
    return this.host.request({ url, wants, timeout, maxBytes, nofollow }, task);
  }

  #refusal(url: string, redirects: number): Reply | undefined {
    const error = redirects > MAX_REDIRECTS ? 'too many redirects' : this.#robots.refusal(url);
    return error ? { error, transient: this.#robots.unknown, unsent: true } : undefined;
  }

  /** A visit that a crash cut short is made again, and may then request its own URLs again. */
  #isFreeFor(url: string, start: string): boolean {
    return (this.requested.get(url) ?? start) === start;
  }

  #wants(url: string, start: string): boolean {
    return this.allows(url) && this.#isFreeFor(url, start);
  }
}
