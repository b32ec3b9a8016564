import { take } from 'rxjs';
import { collect, fromPull, mergeBounded } from 'rx-sluice';

export async function firstAnswer<R>(
  mirrors: string[],
  ask: (mirror: string, signal: AbortSignal) => Promise<R> | AsyncIterable<R>,
): Promise<R | undefined> {
  const answers = fromPull(mirrors).pipe(mergeBounded(Infinity, (mirror, { signal }) => ask(mirror, signal)));
  const [first] = await collect(answers.pipe(take(1)));
  return first;
}
