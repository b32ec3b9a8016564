import { skip } from 'rxjs';
import { bufferDrain, drain, fromPull, mergeBounded } from 'rx-sluice';

interface Store<R> {
  /** The last position that was saved, or 0. */
  position(): Promise<number>;
  /** Saves both or neither, as one transaction does. */
  save(results: R[], position: number): Promise<void>;
}

export async function runOrResume<T, R>(
  inputs: Iterable<T> | AsyncIterable<T>,
  work: (input: T, signal: AbortSignal) => Promise<R>,
  store: Store<R>,
): Promise<void> {
  let position = await store.position();
  const batches = fromPull(inputs).pipe(
    skip(position),
    mergeBounded(8, (input, { signal }) => work(input, signal), { ordered: true }),
    bufferDrain(500, { maxWait: 1000 }),
  );
  await drain(batches, (results) => store.save(results, (position += results.length)));
}
