import { of, range } from 'rxjs';
import { collect, drain, toAsyncIterable, toReadableStream } from 'rx-sluice';
import { afterEach, expect, it, vi } from 'vitest';
import { warned } from '../../src/core/unknown-options.js';

afterEach(() => {
  vi.restoreAllMocks();
});

async function readAll(values) {
  const all = [];
  for await (const value of values) all.push(value);
  return all;
}

it.each([
  ['toAsyncIterable', toAsyncIterable],
  ['toReadableStream', toReadableStream],
])('an overflow at %s names the sink', async (kind, sink) => {
  await expect(readAll(sink(range(10), { name: 'rows', maxQueued: 2 }))).rejects.toThrow(
    `${kind} "rows" has 2 values queued`,
  );
});

it('a sink warns of none of its options, and lists them for an unknown one', async () => {
  warned.clear();
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { signal } = new AbortController();
  await collect(of(1), { name: 'rows', onDiscard: () => {}, maxQueued: 1, signal, grace: 1 });
  await drain(of(1), undefined, { xyzzy: 1 });
  expect(warn.mock.calls).toEqual([
    [
      'rx-sluice: drain ignores the option "xyzzy": its options are name, onDiscard, maxQueued, signal, grace.',
    ],
  ]);
});
