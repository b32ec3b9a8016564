import type { Observable } from 'rxjs';
import { drain, toAsyncIterable } from 'rx-sluice';
import { later } from './clock.js';

type Consumer = (stream: Observable<unknown>, see: (value) => void) => Promise<unknown>;

export const CONSUMERS = {
  'a bare subscriber': (stream, see) => stream.forEach(see),
  'a fast sink': (stream, see) => drain(stream, see),
  'a sink that awaits a promise': (stream, see) => drain(stream, async (value) => see(value)),
  'a slow sink': (stream, see) => drain(stream, (value) => (see(value), later(7))),
  'a slow loop': async (stream, see) => {
    for await (const value of toAsyncIterable(stream)) {
      see(value);
      await later(2);
    }
  },
} satisfies Record<string, Consumer>;

export type ConsumerName = keyof typeof CONSUMERS;

/** Starts to read. What it returns is filled in as the run goes on, and says "hangs" until it ends. */
export function read(
  stream: Observable<unknown>,
  consumer: ConsumerName,
  onValue = () => {},
  onEnd = () => {},
) {
  const seen = { values: [] as unknown[], ending: 'hangs' };
  const see = (value) => {
    seen.values.push(value);
    onValue();
  };
  void CONSUMERS[consumer](stream, see)
    .then(
      () => 'completes',
      (error) => `fails with ${error?.name ?? error}`,
    )
    .then((ending) => {
      seen.ending = ending;
      onEnd();
    });
  return seen;
}
