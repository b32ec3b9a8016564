import { takeLast, takeUntil, timer } from 'rxjs';
import { collect, fromPull } from 'rx-sluice';

export async function bestWithin<T>(
  ms: number,
  search: Iterable<T> | AsyncIterable<T>,
): Promise<T | undefined> {
  const [best] = await collect(fromPull(search).pipe(takeUntil(timer(ms)), takeLast(1)));
  return best;
}
