import { concat, ignoreElements } from 'rxjs';
import { drain, mergeBounded, type Receiver } from 'rx-sluice';

export function workAfter<T>(
  start: Receiver<unknown>,
  jobs: Receiver<T>,
  work: (job: T) => Promise<unknown>,
): Promise<void> {
  return drain(concat(start.pipe(ignoreElements()), jobs).pipe(mergeBounded(3, work)));
}
