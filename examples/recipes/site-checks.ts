import { count, lastValueFrom, tap } from 'rxjs';
import { fromPull, mergeBounded } from 'rx-sluice';

export function countHealthy(
  urls: Iterable<string>,
  check: (url: string, signal: AbortSignal) => Promise<unknown>,
  report: (url: string, error: unknown) => void,
): Promise<number> {
  return lastValueFrom(
    fromPull(urls).pipe(
      mergeBounded(2, (url, { signal }) => check(url, signal), { settle: true }),
      tap((result) => result.ok || report(result.input, result.error)),
      count((result) => result.ok),
    ),
  );
}
