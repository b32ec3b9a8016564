import { drain, fromPull, mergeBounded, Waves } from 'rx-sluice';

export function runInWaves<T>(jobs: Iterable<T>, work: (job: T) => Promise<unknown>): Promise<void> {
  return drain(fromPull(jobs).pipe(mergeBounded(new Waves(30, 5000), work)));
}
