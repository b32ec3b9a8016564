import { collect, drain, expandBounded, fromPull, mergeBounded, RateLimit, Semaphore } from 'rx-sluice';
import { from, identity, Subject, tap } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { advance, discards, never, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { recorder } from '../limits/helpers.js';
import { SOURCES, STAGES } from './forms.js';

useVirtualTime();

/** The digit in a value such as `'a7'`. */
const digit = (value) => Number(value[1]);
const letter = (value) => value[0];

function pushed(stage) {
  const input = new Subject();
  const run = watch(drain(input.pipe(stage)));
  return { run, send: (...values) => values.forEach((value) => input.next(value)) };
}

describe.each(STAGES)('%s', (_, stage) => {
  it('starts an urgent value next, and the others in order of arrival', async () => {
    const log = recorder(10);
    const { send } = pushed(stage(1, log.task, { priority: (value) => (value === 'urgent' ? 1 : 0) }));
    send(...numbers(50));
    await advance(5);
    send('urgent');
    await advance(1000);
    expect(log.values).toEqual([0, 'urgent', ...numbers(50).slice(1)]);
  });

  it.each(SOURCES)('ranks what it reads from %s while its slot is full', async (_, source) => {
    const log = recorder(10);
    const priority = vi.fn(identity);
    await settle(drain(source([2, 1, -Infinity, 5, Infinity, 3]).pipe(stage(1, log.task, { priority }))));
    expect(log.values).toEqual([2, Infinity, 5, 3, 1, -Infinity]);
    expect(priority).toHaveBeenCalledTimes(6);
  });

  it.each([
    [undefined, 1026],
    [5, 7],
  ])('reads no further than a lookahead of %s', async (lookahead, expected) => {
    let read = 0;
    const source = fromPull(numbers(3000)).pipe(tap(() => read++));
    watch(drain(source.pipe(stage(2, never, { priority: identity, lookahead }))));
    await advance(100);
    expect(read).toBe(expected);
  });
});

it('starts the highest among the keys that are not blocked', async () => {
  const log = recorder(10);
  const { send } = pushed(mergeBounded(2, log.task, { priority: digit, perKey: { key: letter, limit: 1 } }));
  send('a0', 'b0', 'c1', 'a9', 'a8', 'd5', 'c2');
  await advance(100);
  expect(log.values).toEqual(['a0', 'b0', 'a9', 'd5', 'a8', 'c2', 'c1']);
});

it.each([
  ['a number', 1],
  ['a Semaphore', () => new Semaphore(1)],
])(
  'gives a slot to the higher value of the key that has freed it, with %s for each key',
  async (_, limit) => {
    const log = recorder(10);
    const { send } = pushed(mergeBounded(2, log.task, { priority: digit, perKey: { key: letter, limit } }));
    send('a9', 'a8');
    await advance(5);
    send('b1', 'c0');
    await advance(100);
    expect(log.values).toEqual(['a9', 'b1', 'a8', 'c0']);
  },
);

it('gives a slot to the higher value of a key that shares a Semaphore with the one that freed it', async () => {
  const log = recorder(10);
  const shared = new Semaphore(1);
  const perKey = { key: letter, limit: (key) => (key === 'c' ? 2 : shared) };
  const { send } = pushed(mergeBounded(2, log.task, { priority: digit, perKey }));
  send('a9', 'b8');
  await advance(5);
  send('c1', 'c0');
  await advance(100);
  expect(log.values).toEqual(['a9', 'c1', 'b8', 'c0']);
});

it.each([
  ['no keys', undefined],
  ['keys', { key: letter, limit: 5 }],
  ['keys with limit objects', { key: letter, limit: () => new Semaphore(5) }],
])('gives the permit that it waited for to a value that came meanwhile, with %s', async (_, perKey) => {
  const log = recorder();
  const rate = new RateLimit(1, 100);
  const { send } = pushed(mergeBounded(rate, log.task, { priority: digit, perKey }));
  send('a0', 'b1');
  const other = watch(rate.run(time));
  await advance(50);
  send('c2');
  await advance(1000);
  expect([Object.fromEntries(log.starts), other.value]).toEqual([{ a0: 0, c2: 100, b1: 300 }, 200]);
});

it('charges the weight of the value that starts, not of the one that it waited with', async () => {
  const log = recorder();
  const tokens = new RateLimit(10, 100).weighed(digit);
  const { send } = pushed(mergeBounded(tokens, log.task, { priority: (value) => Number(value[0] === '!') }));
  send('a9', 'b2', '!9');
  await advance(1000);
  expect(Object.fromEntries(log.starts)).toEqual({ a9: 0, '!9': 100, b2: 200 });
});

it.each([
  ['its own key', undefined],
  ['another key', { key: letter, limit: 5 }],
])('does not keep an urgent value that fits waiting for the weight of one of %s', async (_, perKey) => {
  const log = recorder();
  const tokens = new RateLimit(10, 1000).weighed(digit);
  const { send } = pushed(
    mergeBounded(tokens, log.task, { priority: (value) => Number(value[0] === '!'), perKey }),
  );
  send('a6', 'b9');
  await advance(50);
  send('!1');
  await advance(2000);
  expect(Object.fromEntries(log.starts)).toEqual({ a6: 0, '!1': 50, b9: 1000 });
});

it('shows no other callback a value that priority has had discarded', async () => {
  const controller = new AbortController();
  const key = vi.fn();
  const stage = mergeBounded(1, never, {
    priority: () => (controller.abort(), 0),
    perKey: { key, limit: 1 },
  });
  await settle(drain(fromPull([1]).pipe(stage), undefined, { signal: controller.signal }));
  expect(key).not.toHaveBeenCalled();
});

it('ranks a retry like any other value', async () => {
  const log = recorder(10);
  const task = async (n, { attempt }) => (await log.task(n)) === 5 && attempt === 1 && Promise.reject();
  await settle(drain(from([5, 9, 8, 1]).pipe(mergeBounded(1, task, { priority: identity, retry: () => 1 }))));
  expect(log.values).toEqual([5, 9, 8, 5, 1]);
});

it.each([
  ['that has ended', (seeds) => fromPull(seeds)],
  ['that stays open', (seeds) => new Subject().pipe((open) => from([seeds, open]).pipe(mergeBounded(2)))],
])('ranks a whole level under maxDepth, with a source %s', async (_, source) => {
  const log = recorder(1);
  const children = (n) => (n === 0 ? numbers(2000).slice(1) : []);
  const stage = expandBounded(1, log.task, {
    children,
    distinctBy: identity,
    maxDepth: 3,
    priority: identity,
  });
  watch(drain(source([0]).pipe(stage)));
  await advance(50);
  expect(log.values.slice(0, 3)).toEqual([0, 1999, 1998]);
});

it('yields to the exactness of maxDepth', async () => {
  const links = { s0: ['a9', 'b1'], a9: ['c9'], c9: ['d9'], b1: ['d9'], d9: ['e9'] };
  const stage = expandBounded(1, async (node, { depth }) => [node, depth], {
    children: ([node]) => links[node] ?? [],
    distinctBy: identity,
    maxDepth: 3,
    priority: digit,
  });
  const { value } = await settle(collect(fromPull(['s0']).pipe(stage)));
  expect(Object.fromEntries(value)).toEqual({ s0: 0, a9: 1, c9: 2, b1: 1, d9: 2, e9: 3 });
});

it('discards what waits in order of arrival', async () => {
  const lost = discards();
  const until = new AbortController();
  const options = { priority: identity, until: until.signal, onDiscard: lost };
  const { run, send } = pushed(mergeBounded(1, () => sleep(10), options));
  send(1, 2, 4, 3);
  until.abort();
  await advance(10);
  expect([run.state, lost.calls]).toEqual(['resolved', [2, 4, 3].map((n) => [n, 'stopped'])]);
});

it.each([
  [NaN, RangeError],
  ['1', TypeError],
  [undefined, TypeError],
])('fails a value whose priority is %s', async (bad, type) => {
  const stage = mergeBounded(1, async (n) => n, { priority: identity, settle: true });
  const { value } = await settle(collect(fromPull([bad, 1]).pipe(stage)));
  expect(value.map(({ ok }) => ok)).toEqual([false, true]);
  expect(value[0].error).toBeInstanceOf(type);
  expect(value[0].error.message).toContain('mergeBounded: the result of priority must be a number');
});

it('is refused with ordered, and if it is no function', () => {
  expect(() => mergeBounded(1, { priority: identity, ordered: true })).toThrow('left out with ordered');
  expect(() => mergeBounded(1, { priority: 5 })).toThrow('mergeBounded: priority must be a function');
});

describe('perKey.pauseOnRetry', () => {
  it.each([
    [undefined, [0, 110, 120]],
    [true, [0, 110, 120]],
    [false, [0, 10, 110]],
  ])('of %s starts a key at %j', async (pauseOnRetry, expected) => {
    const log = recorder(10);
    const task = async (value, { attempt }) =>
      (await log.task(value)) === 'a1' && attempt < 2 && Promise.reject();
    const options = { retry: () => 100, perKey: { key: letter, limit: 1, pauseOnRetry } };
    await settle(drain(fromPull(['a1', 'a2']).pipe(mergeBounded(4, task, options))));
    expect(log.times).toEqual(expected);
  });

  it('of false cannot hang an ordered stage whose later streaming task has taken the key', async () => {
    const task = (n, { attempt }) => (n === 0 && attempt === 1 ? Promise.reject() : fromPull([n, n, n]));
    const options = {
      ordered: true,
      retry: () => 10,
      perKey: { key: () => 0, limit: 1, pauseOnRetry: false },
    };
    const { value } = await settle(collect(fromPull([0, 1]).pipe(mergeBounded(4, task, options))));
    expect(value).toEqual([0, 0, 0, 1, 1, 1]);
  });

  it('must be a boolean', () => {
    const perKey = { key: letter, limit: 1, pauseOnRetry: 0 };
    expect(() => mergeBounded(1, { perKey })).toThrow('perKey.pauseOnRetry must be a boolean');
  });
});
