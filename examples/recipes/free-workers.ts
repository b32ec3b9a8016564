import { type Channel, collect, fromPull, mergeBounded, type TaskContext } from 'rx-sluice';

type Worker<T, R> = (task: T, signal: AbortSignal) => Promise<R>;

export function dispatch<T, R>(tasks: Iterable<T>, free: Channel<Worker<T, R>>): Promise<R[]> {
  async function onFreeWorker(task: T, { signal }: TaskContext): Promise<R> {
    const { done, value: worker } = await free.receive({ signal });
    if (done) throw new Error('No workers are left.');
    const result = await worker(task, signal);
    if (!free.closed) free.trySend(worker);
    return result;
  }
  const retry = (): number | undefined => (free.closed ? undefined : 0);
  return collect(fromPull(tasks).pipe(mergeBounded(64, onFreeWorker, { retry })));
}
