import { collect, fromPull, mergeBounded, toAsyncIterable } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { settle, useVirtualTime } from '../helpers.js';

useVirtualTime();

/** Gives 0, 1, 2 and then a result whose `member` throws when it is read. */
function breaksAt(member, notDone) {
  let n = 0;
  const broken = Object.defineProperty({ done: notDone, value: 0 }, member, {
    get() {
      throw new Error('broken');
    },
  });
  return { [Symbol.iterator]: () => ({ next: () => (n < 3 ? { done: notDone, value: n++ } : broken) }) };
}

async function readAll(stream, each) {
  for await (const value of toAsyncIterable(stream)) each(value);
}

const READERS = {
  'a stage of arrays': (input, each) => collect(fromPull(input).pipe(mergeBounded(1, (n) => [each(n)]))),
  'a stage of promises': (input, each) =>
    collect(fromPull(input).pipe(mergeBounded(1, async (n) => each(n)))),
  'a for await loop': (input, each) => readAll(fromPull(input), each),
  'a task': (input, each) => readAll(fromPull([0]).pipe(mergeBounded(1, () => input)), each),
};

describe.each(Object.keys(READERS))('an iterator that is read by %s', (reader) => {
  it.each([
    ['done', false],
    ['value', false],
    ['value', undefined],
  ])('fails after its values if the %s of a result throws, with done: %s', async (member, notDone) => {
    const seen = [];
    const ended = READERS[reader](breaksAt(member, notDone), (n) => seen.push(n)).catch(String);
    await settle(ended);
    expect([seen, await ended]).toEqual([[0, 1, 2], 'Error: broken']);
  });
});
