import { collect, fromPull, mergeBounded, toAsyncIterable } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { discards, settle, useVirtualTime } from '../helpers.js';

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

async function readAll(stream, each, options = {}) {
  for await (const value of toAsyncIterable(stream, options)) each(value);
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

it.each([
  ['done', 'a stage'],
  ['value', 'a stage'],
  ['done', 'a for await loop'],
  ['value', 'a for await loop'],
])('reports a value if reading its %s aborts the pipeline, above %s', async (member, reader) => {
  const abort = new AbortController();
  const { signal } = abort;
  const onDiscard = discards();
  const seen = [];
  let n = 0;
  const next = () => {
    const result = { done: false, value: n++ };
    const get = () => (result.value === 3 && abort.abort('enough'), result[member]);
    return Object.defineProperty({ ...result }, member, { get });
  };
  const source = fromPull({ [Symbol.iterator]: () => ({ next }) }, { onDiscard });
  const ended = (
    reader === 'a stage'
      ? collect(source.pipe(mergeBounded(1, async (n) => seen.push(n), { onDiscard })), { signal })
      : readAll(source, (n) => seen.push(n), { signal, onDiscard })
  ).catch(String);
  await settle(ended);
  expect([seen, onDiscard.calls, await ended]).toEqual([[0, 1, 2], [[3, 'aborted']], 'enough']);
});
