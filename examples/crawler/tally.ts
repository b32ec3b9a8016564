import type { Page } from './site.js';
import { originOf } from './urls.js';

export const count = (n: number, noun: string): string =>
  `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

/** Counts what a crawl did, for the summary. */
export class Tally {
  left = 0;
  /** Whether it gave up on a host or a sitemap. */
  hasGaps = false;
  /** Whether a start URL has led to a page, or to another origin. */
  reached = false;
  readonly #began = performance.now();
  readonly #kinds = { ok: 0, redirected: 0, 'with an error status': 0, failed: 0 };
  readonly #notes: string[] = [];
  #pages = 0;

  /** Whether the crawl had something to fetch, and no start URL has led to a page. */
  get allFailed(): boolean {
    return this.#pages > 0 && !this.reached;
  }

  add({ url, depth, status, location }: Page): void {
    this.#pages++;
    if (status === undefined) this.#kinds.failed++;
    else if (status >= 400) this.#kinds['with an error status']++;
    else this.#kinds[status >= 300 || location ? 'redirected' : 'ok']++;
    const leavesOrigin = depth === 0 && !!location && originOf(location) !== originOf(url);
    if (leavesOrigin)
      this.#notes.push(`${url} redirects to another origin. To crawl that, start from ${location}`);
    this.reached ||= leavesOrigin || this.#kinds.ok > 0;
  }

  summary(ending: 'done' | 'stopped' | 'aborted'): string {
    const seconds = ((performance.now() - this.#began) / 1000).toFixed(1);
    const kinds = Object.entries(this.#kinds).flatMap(([kind, n]) =>
      n ? `${n.toLocaleString('en')} ${kind}` : [],
    );
    const lines = [
      `Crawled ${count(this.#pages, 'page')} in ${seconds} s${kinds.length ? ': ' : ''}${kinds.join(', ')}.`,
    ];
    if (ending !== 'done')
      lines.push(`${ending === 'stopped' ? 'Stopped' : 'Aborted'} with ${count(this.left, 'URL')} left.`);
    else if (this.left) lines.push(`Ended with ${count(this.left, 'URL')} left for the next run.`);
    if (this.allFailed) lines.push('No start URL has led to a page.');
    return [...lines, ...this.#notes].join('\n');
  }
}
