import { bufferDrain, drain, fromPoll, mergeBounded } from 'rx-sluice';
import type { ShutdownSignals } from 'rx-sluice/node';

interface Service<T, R> {
  claim(most: number): Promise<T[]>;
  work(job: T, signal: AbortSignal): Promise<R>;
  flush(results: R[]): Promise<void>;
}

export function serve<T, R>(service: Service<T, R>, { until, signal }: ShutdownSignals): Promise<void> {
  const batches = fromPoll((room) => service.claim(room), { capacity: 5, interval: 1000, until }).pipe(
    mergeBounded(2, (job, { signal }) => service.work(job, signal)),
    bufferDrain(100, { maxWait: 1000 }),
  );
  return drain(batches, (results) => service.flush(results), { signal });
}
