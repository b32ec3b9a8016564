// Compiled once as ESM and, under the name main.cts, once as CommonJS.
import { filter, type Observable } from 'rxjs';
import { bufferDrain, Channel, collect, fromPull, mergeBounded, Semaphore } from 'rx-sluice';

const channel = new Channel<number>(4);
[1, 2, 3, 4].forEach((n) => channel.trySend(n));
channel.close();

const batches = fromPull(channel).pipe(
  filter((n) => n > 1),
  mergeBounded(new Semaphore(2), async (n, { signal }) => (signal.aborted ? '' : n.toFixed(1)), {
    ordered: true,
  }),
  bufferDrain(2),
);
// @ts-expect-error The batches hold strings. This line would compile if the types were lost.
export const wrong: Observable<number[]> = batches;

void collect(batches).then((all: string[][]) => console.log(JSON.stringify(all)));
