import { mergeBounded, type Receiver, toChannel } from 'rx-sluice';

export function startPool<T, R>(jobs: Receiver<T>, work: (job: T) => Promise<R>): Receiver<R> {
  return toChannel(jobs.pipe(mergeBounded(4, work)), 100);
}
