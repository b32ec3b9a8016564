// Only compiled. Each expected error shows that a type has not become `any`.
import { Channel, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { toIx } from 'rx-sluice/ix';

export * as bullmq from 'rx-sluice/bullmq';
export * as eslint from 'rx-sluice/eslint';
export * as lmdb from 'rx-sluice/lmdb';
export * as redis from 'rx-sluice/redis';
export * as node from 'rx-sluice/node';
export * as otel from 'rx-sluice/otel';
export * as testing from 'rx-sluice/testing';
export * as threads from 'rx-sluice/threads';

export async function read(channel = new Channel<number>()) {
  // @ts-expect-error The channel holds numbers.
  for await (const value of channel) value.toUpperCase();
  const { value } = await channel[Symbol.asyncIterator]().next();
  // @ts-expect-error It is undefined at the end.
  value.toFixed();
  const texts = fromPull(channel).pipe(mergeBounded(new Semaphore(1), async (n) => n.toFixed()));
  // @ts-expect-error The task gives strings.
  for await (const text of toIx(texts)) text.toFixed();
  return channel[Symbol.asyncIterator]() satisfies AsyncIterableIterator<number>;
}
