import { defer, from, identity, type Observable } from 'rxjs';
import { expandBounded, type Limit, mergeBounded, type TaskContext } from 'rx-sluice';
import { isTemporary, type Reply } from './download.js';
import { retryDelay } from './retry.js';
import type { Sites } from './site.js';
import { originOf } from './urls.js';

/** Enough for an index of indexes, and a few redirects on the way. */
const MAX_SITEMAP_DEPTH = 5;

/** Gives each start URL once its robots.txt has been read, since a host's limits depend on the crawl delay. */
export function startUrls(
  urls: readonly string[],
  sites: Sites,
  requests: Limit,
  onDiscard?: (url: string) => void,
): Observable<string> {
  return from(urls).pipe(
    mergeBounded(requests, (url, task) => sites.of(url).prepare(url, task), {
      name: 'robots.txt',
      perKey: { key: originOf, limit: (origin) => [1, sites.of(origin).host.throttle.limit] },
      retry: retryDelay,
      until: sites.options.until,
      onDiscard,
    }),
  );
}

/** The URLs in the sites' sitemaps that may be crawled. Subscribe to it after `startUrls` has completed. */
export function sitemapUrls(sites: Sites, requests: Limit): Observable<string> {
  async function read(url: string, task: TaskContext): Promise<Reply> {
    const reply = await sites.of(url).request(url, 'sitemap', task);
    const { links, location, error, status } = reply;
    sites.lacksSitemap ||= isTemporary(reply);
    if (!links && !location)
      sites.options.onNotice?.(`The sitemap ${url} could not be read: ${error ?? `status ${status}`}.`);
    return reply;
  }
  return defer(() => sites.all.flatMap((site) => site.sitemaps)).pipe(
    // One at a time, since each may hold 50,000 URLs.
    expandBounded([1, requests], read, {
      name: 'sitemaps',
      children: ({ location, sitemaps = [] }) => (location ? [location] : sitemaps),
      distinctBy: identity,
      maxDepth: MAX_SITEMAP_DEPTH,
      perKey: sites.perKey,
      retry: retryDelay,
    }),
    mergeBounded(1, ({ links = [] }) => links.filter((url) => sites.allow(url)), { name: 'listed' }),
  );
}
