import { defer, finalize, from, identity, mergeMap, type Observable } from 'rxjs';
import { expandBounded, mergeBounded, Semaphore } from 'rx-sluice';
import { retryDelay } from './retry.js';
import { type Page, type SiteOptions, Sites } from './site.js';
import { originOf } from './urls.js';

export interface CrawlOptions extends SiteOptions {
  /** Called at the end with the URLs that were found but not crawled, because of `until` or an abort. */
  readonly onEnd?: (left: string[]) => void;
}

/** Every page that the start URLs lead to, each once, fetched no faster than the consumer reads. */
export function crawl(urls: readonly string[], options: CrawlOptions): Observable<Page> {
  const { concurrency, depth, until, onEnd } = options;
  return defer(() => {
    const sites = new Sites(options);
    const requests = new Semaphore(concurrency, { name: 'concurrency' });
    const left = new Set<string>();
    const onDiscard = (url: string): void => void left.add(url);

    return from(urls).pipe(
      // A host's limits depend on its crawl delay, so robots.txt is read before its first page.
      mergeBounded(requests, (url, task) => sites.of(url).prepare(url, task), {
        name: 'robots.txt',
        perKey: { key: originOf, limit: 1 },
        retry: retryDelay,
        onDiscard,
      }),
      expandBounded(requests, (url, task) => sites.of(url).visit(url, task), {
        name: 'pages',
        children: (visit) => visit.links,
        distinctBy: identity,
        maxDepth: depth,
        perKey: { key: originOf, limit: (origin) => sites.of(origin).limits },
        retry: retryDelay,
        until,
        onDiscard,
      }),
      mergeMap((visit) => visit.pages),
      finalize(() => onEnd?.([...left].filter((url) => !sites.of(url).hasVisited(url)))),
    );
  });
}
