import { type Observable, of } from 'rxjs';
import { expandBounded } from 'rx-sluice';

interface Page {
  url: string;
  links: string[];
}

export function crawl(
  start: string,
  maxDepth: number,
  fetchPage: (url: string, signal: AbortSignal) => Promise<Page>,
): Observable<Page> {
  return of(start).pipe(
    expandBounded(8, (url, { signal }) => fetchPage(url, signal), {
      children: (page) => page.links,
      distinctBy: (url) => url,
      maxDepth,
    }),
  );
}
