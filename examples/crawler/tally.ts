import type { Page } from './site.js';
import { originOf } from './urls.js';

export const count = (n: number, noun: string): string =>
  `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

/** Counts what a crawl did, for the summary. */
export class Tally {
  left = 0;
  readonly #began = performance.now();
  readonly #kinds = { ok: 0, redirected: 0, 'with an error status': 0, failed: 0 };
  readonly #notes: string[] = [];
  #pages = 0;

  /** Whether no page could be fetched at all. */
  get allFailed(): boolean {
    return this.#pages > 0 && this.#pages === this.#kinds.failed;
  }

  add({ url, depth, status, location }: Page): void {
    this.#pages++;
    if (status === undefined) this.#kinds.failed++;
    else this.#kinds[status < 300 ? 'ok' : status < 400 ? 'redirected' : 'with an error status']++;
    if (depth === 0 && location && originOf(location) !== originOf(url))
      this.#notes.push(`${url} redirects to another origin. To crawl that, start from ${location}`);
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
    return [...lines, ...this.#notes].join('\n');
  }
}
