import {
  concat,
  defer,
  EMPTY,
  finalize,
  from,
  identity,
  mergeMap,
  type Observable,
  switchMap,
  toArray,
} from 'rxjs';
import { expandBounded, Semaphore } from 'rx-sluice';
import type { HostOptions } from './host.js';
import { retryDelay } from './retry.js';
import { sitemapUrls, startUrls } from './seeds.js';
import { type Page, Sites, type Visit } from './site.js';
import type { State } from './state.js';

export interface CrawlOptions extends HostOptions {
  /** Keeps the crawl on disk. Tell it of each page whose line has been written. */
  readonly state?: State;
  /**
   * Called at the end with the URLs that were found but not crawled, because of `until` or an abort,
   * unless `state` has them. The crawl has gaps if it gave up on a host, or on a sitemap that is down.
   */
  readonly onEnd?: (left: string[], hasGaps: boolean) => void;
}

/** Every page that the start URLs lead to, each once, fetched no faster than the consumer reads. */
export function crawl(urls: readonly string[], options: CrawlOptions): Observable<Page> {
  const { concurrency, depth, sitemap, until, state, onEnd } = options;
  return defer(() => {
    const sites = new Sites(options, state?.requested ?? new Map());
    const requests = new Semaphore(concurrency, { name: 'concurrency' });
    const left = new Set<string>();
    const onDiscard = state ? undefined : (url: string): void => void left.add(url);
    // A little later, so that the stages have stopped taking pages before the hosts let any through.
    const skipPauses = (): void =>
      queueMicrotask(() => sites.all.forEach(({ host }) => host.throttle.skipPause()));
    until?.addEventListener('abort', skipPauses);

    const visitFrom = (starts: Observable<string>): Observable<Visit> =>
      concat(starts, sitemap ? sitemapUrls(sites, requests) : EMPTY).pipe(
        expandBounded(requests, (url, task) => sites.of(url).visit(url, task), {
          name: 'pages',
          children: (visit) => visit.links,
          distinctBy: identity,
          maxDepth: depth,
          frontier: state?.frontier,
          perKey: sites.perKey,
          retry: retryDelay,
          until,
          onDiscard,
        }),
      );
    const starts = startUrls(urls, sites, requests, onDiscard);
    // The pages that an earlier run has left would start at once, so every robots.txt must be read first.
    const visits = state?.frontier.pending
      ? starts.pipe(
          toArray(),
          switchMap((all) => visitFrom(from(all))),
        )
      : visitFrom(starts);

    return visits.pipe(
      mergeMap((visit) => state?.linesOf(visit) ?? visit.pages),
      finalize(() => {
        until?.removeEventListener('abort', skipPauses);
        onEnd?.(
          [...left].filter((url) => !sites.of(url).hasVisited(url)),
          sites.hasGaps,
        );
      }),
    );
  });
}
