import { type Observable, of } from 'rxjs';
import { expandBounded, mergeBounded } from 'rx-sluice';

type FetchPage<R> = (url: string, signal: AbortSignal) => Promise<{ records: R[]; more: string[] }>;

export function allRecords<R>(firstUrl: string, fetchPage: FetchPage<R>): Observable<R> {
  return of(firstUrl).pipe(
    expandBounded(4, (url, { signal }) => fetchPage(url, signal), { children: (page) => page.more }),
    mergeBounded(1, (page) => page.records),
  );
}
